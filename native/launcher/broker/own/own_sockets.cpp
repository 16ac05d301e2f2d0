#include "launcher/broker/own/own_sockets.h"

#include <sys/epoll.h>
#include <sys/un.h>

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/own/proc_words.h"

namespace sandbox {
namespace {

using enum SocketAddress::Kind;

// To `connect`, the wildcard address is loopback too.
bool IsLoopback(const std::string& address) {
  return std::ranges::any_of(std::initializer_list<const char*>{"127.", "[::1]:", "0.0.0.0:", "[::]:"},
                             [&](const char* start) { return address.starts_with(start); });
}

// The inodes of the sockets that could take what is sent to a port, at any address and of either family.
std::vector<ino_t> ReceiversAt(uint16_t port, bool is_datagram) {
  constexpr std::string_view kListening = "0A";
  constexpr int kLocalAddress = 1;
  constexpr int kState = 3;
  constexpr int kInode = 9;
  std::vector<ino_t> inodes;
  for (const char* family : {"", "6"}) {
    const std::string path = std::string(is_datagram ? "/proc/net/udp" : "/proc/net/tcp") + family;
    const auto table = ReadFile(path);
    // A kernel may lack IPv6.
    if (!table && (errno != ENOENT || *family == '\0')) throw SystemError("read", path);
    const std::string text = table.value_or("");
    // The first line has the headings.
    for (size_t end = text.find('\n'); end < text.size() - 1; end = text.find('\n', end + 1)) {
      const std::string_view line = std::string_view(text).substr(end + 1);
      const std::string local = WordAt(line, kLocalAddress);
      if (NumberIn(local.substr(local.find(':') + 1), 16) == port &&
          (is_datagram || WordAt(line, kState) == kListening))
        inodes.push_back(NumberIn(WordAt(line, kInode), 10));
    }
  }
  return inodes;
}

UniqueFd NewUnixSocket(int type) {
  return UniqueFd(Check(socket(AF_UNIX, type | SOCK_CLOEXEC, 0), "socket", "a trial socket"));
}

}  // namespace

void OwnSockets::Note(const Socket& socket) {
  if (socket.family != AF_UNIX) {
    ip_sockets_.insert(socket.Inode());
    return;
  }
  // The kernel may have chosen the name.
  std::string bytes(sizeof(sockaddr_un), '\0');
  socklen_t size = bytes.size();
  Check(getsockname(socket.fd.Get(), reinterpret_cast<sockaddr*>(bytes.data()), &size), "getsockname",
        "a unit's socket");
  bytes.resize(size);
  const auto address = ParseSocketAddress(bytes);
  if (!address || address->kind != kAbstract || size == sizeof(sa_family_t)) return;
  if (!open_sockets_)
    open_sockets_ = UniqueFd(Check(epoll_create1(EPOLL_CLOEXEC), "epoll_create1", "sockets"));
  const uint64_t cookie = socket.Cookie();
  const auto [entry, is_new] = cookies_by_name_.try_emplace({socket.type, address->text}, cookie);
  if (!is_new && entry->second == cookie) return;
  entry->second = cookie;
  epoll_event event{.events = 0, .data = {.u64 = cookie}};
  Check(epoll_ctl(open_sockets_.Get(), EPOLL_CTL_ADD, socket.fd.Get(), &event), "epoll_ctl", address->text);
}

bool OwnSockets::IsOpen(uint64_t cookie) const {
  constexpr std::string_view kLabel = " data:";
  const std::string info = ReadFile("/proc/self/fdinfo/" + std::to_string(open_sockets_.Get())).value_or("");
  for (size_t at = info.find(kLabel); at != std::string::npos; at = info.find(kLabel, at + 1)) {
    if (std::strtoull(&info[at + kLabel.size()], nullptr, 16) == cookie) return true;
  }
  return false;
}

bool OwnSockets::IsOwn(const Aim& aim) {
  if (aim.address.kind == kPath) {
    struct stat status {};
    return fstat(aim.file->Get(), &status) == 0 && S_ISSOCK(status.st_mode) && made_.Has(*aim.file);
  }
  if (aim.address.kind == kAbstract) {
    const auto found = cookies_by_name_.find({aim.from.type, aim.address.text});
    return found != cookies_by_name_.end() && IsOpen(found->second);
  }
  if (ip_sockets_.empty() || !IsLoopback(aim.address.text)) return false;
  const auto receivers = ReceiversAt(aim.address.port, aim.from.IsDatagram());
  return !receivers.empty() &&
         std::ranges::all_of(receivers, [&](ino_t one) { return ip_sockets_.contains(one); });
}

bool OwnSockets::IsVacant(const Aim& aim) {
  if (aim.address.kind == kAbstract)
    return bind(NewUnixSocket(aim.from.type).Get(), AsAddress(aim.bytes), aim.bytes.size()) == 0;
  if (aim.address.kind == kPath) {
    // A listener hears nothing of this: a stream is of the wrong type, and a datagram socket is sent nothing.
    const std::string address = UnixAddress(aim.file->ProcPath());
    return connect(NewUnixSocket(SOCK_DGRAM).Get(), AsAddress(address), address.size()) < 0 &&
           errno == ECONNREFUSED;
  }
  return !aim.from.IsDatagram() && IsLoopback(aim.address.text) &&
         ReceiversAt(aim.address.port, false).empty();
}

bool HasOwnPeer(const Socket& socket) {
  ucred peer{};
  socklen_t size = sizeof peer;
  return getsockopt(socket.fd.Get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.pid == getpid();
}

}  // namespace sandbox
