// The part of SocketBroker that lets a socket be reached: `bind`, `listen`, and options such as multicast.
#include <netinet/in.h>
#include <sched.h>
#include <sys/un.h>

#include <algorithm>
#include <future>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/files/entry.h"
#include "launcher/broker/own/own_files.h"
#include "launcher/broker/sockets/socket_broker.h"
#include "launcher/confine/landlock.h"
#include "launcher/confine/privileges.h"
#include "observe/calls/socket_address.h"

namespace sandbox {
namespace {

Access EveryInterface(Action action) { return {Op::kBind, action, "0.0.0.0:0"}; }

// Whether the unit may write everything below `directory`.
bool IsWhollyWritable(const Plan& plan, std::string_view directory) {
  return std::ranges::any_of(plan.grants, [&](const Grant& grant) {
    return (grant.permitted & right::kWrite) != 0 && IsWithin(directory, grant.path);
  });
}

// The socket keeps the very text as its name. So the caller's is used where it leads us to the same place.
std::optional<std::string> NameToBind(const Plan& plan, const Task& caller, const std::string& given,
                                      const std::string& path) {
  // Containers refuse this, without which a thread has no directory of its own.
  const bool starts_alike =
      given.starts_with('/') || (unshare(CLONE_FS) == 0 && chdir(caller.ProcPath("cwd").c_str()) == 0);
  const std::string_view directory = std::string_view(given).substr(0, given.size() - NameOf(given).size());
  const std::string way = std::string(directory) + ".";
  // INVARIANT(own-copy): Landlock will also allow the directories below the judged one, which in /tmp are
  // other programs'. There the text must have no link and no `..`, which the unit could turn towards one of
  // them.
  UniqueFd parent;
  if (IsWhollyWritable(plan, ParentOf(path))) {
    parent = UniqueFd(open(way.c_str(), O_PATH | O_CLOEXEC));
  } else if (("/" + way).find("/../") == std::string::npos) {
    parent = OpenExactly(way, O_PATH);
  }
  if (starts_alike && parent && ReadLink(parent.ProcPath()) == ParentOf(path)) return given;
  return path.size() < sizeof(sockaddr_un::sun_path) ? std::optional(path) : std::nullopt;
}

// bind(2) takes no directory descriptor. So that no link swapped into the path can put the socket elsewhere,
// the thread that binds is confined to the directory that was judged.
void BindToPath(const Task& caller, const Socket& socket, const std::string& given, const std::string& path,
                const UniqueFd& directory, const Plan& plan) {
  if (given.ends_with('/')) throw SystemError("bind", given, ENOENT);
  // The socket's file takes its mode from the socket's own, less our umask, which is 0.
  Check(fchmod(socket.fd.Get(), ACCESSPERMS & ~caller.Umask()), "fchmod", path);
  const auto name = plan.landlock_abi > 0 ? NameToBind(plan, caller, given, path) : std::nullopt;
  if (name) {
    LandlockRuleset ruleset(plan.landlock_abi);
    ruleset.Allow(directory, S_IFDIR, right::kWrite, path);
    SetNoNewPrivileges();
    ruleset.RestrictSelf();
  }
  const std::string address =
      UnixAddress(name.value_or(directory.ProcPath() + "/" + std::string(NameOf(path))));
  Check(bind(socket.fd.Get(), AsAddress(address), address.size()), "bind", path);
}

// Only `bind` gives a socket a path. The kernel chooses abstract names by itself.
bool IsBoundToPath(const Socket& socket) {
  sockaddr_un address{};
  socklen_t size = sizeof address;
  return getsockname(socket.fd.Get(), reinterpret_cast<sockaddr*>(&address), &size) == 0 &&
         address.sun_path[0] != '\0';
}

// Options by which a socket hears other hosts, or sends by way of one.
bool ReachesOtherHosts(int level, int name) {
  const auto among = [&](std::initializer_list<int> names) { return std::ranges::count(names, name) > 0; };
  if (among({MCAST_JOIN_GROUP, MCAST_JOIN_SOURCE_GROUP})) return true;
  return level == IPPROTO_IP ? among({IP_OPTIONS, IP_ADD_MEMBERSHIP, IP_ADD_SOURCE_MEMBERSHIP})
                             : among({IPV6_RTHDR, IPV6_2292RTHDR, IPV6_2292PKTOPTIONS, IPV6_ADD_MEMBERSHIP,
                                      IPV6_JOIN_ANYCAST});
}

}  // namespace

void SocketBroker::JudgeListener(const Task& caller, Access access, Location* file) {
  Verdict verdict = policy_.OnSocket(access);
  if (verdict != Verdict::kAllow && file != nullptr)
    verdict = policy_.OnSocket(access, OwnershipOfNew(made_, *file));
  policy_.Report(caller, access, verdict);
  if (!LetsThrough(verdict)) throw SystemError("bind", access.target, EACCES);
}

// INVARIANT(no-shared-port): the kernel lets two sockets share a port if both ask for it, and the unit can
// ask at any moment. At another address it asks nothing, though clients that say `localhost` try both
// families.
void SocketBroker::RequireUnshared(const Task& caller, const Socket& socket, const SocketAddress& address) {
  if (address.port == 0 || own_.AreOwn(ReceiversAt(address.port, socket.IsDatagram()))) return;
  Access access = SocketAccess(Op::kBind, address, socket.IsDatagram(), {});
  if (LetsThrough(policy_.OnSocket(access, Own::kTaken))) return;
  const std::string what = "a share of port " + std::to_string(address.port) + ", which another program has";
  policy_.NoteAbsent(caller, {Op::kSyscall, Action::kAbsent, what, EADDRINUSE});
  throw SystemError("bind", address.text, EADDRINUSE);
}

SocketBroker::Result SocketBroker::Bind(const Request& request) {
  const Task& caller = request.Caller();
  auto socket = held_.Find(caller, request.IntArg(0));
  if (!socket) throw SystemError("bind", "a socket that was let go of", EINVAL);
  const std::string bytes = ReadSocketAddress(caller, request.Args()[1], request.Args()[2]);
  if (socket->family == AF_NETLINK)
    return Check(bind(socket->fd.Get(), AsAddress(bytes), bytes.size()), "bind", "netlink");
  const SocketAddress address = AddressFor(*socket, bytes);
  Location location;
  const bool has_path = address.kind == SocketAddress::Kind::kPath;
  const Access access = SocketAccess(caller, Op::kBind, address, socket->IsDatagram(), location);
  JudgeListener(caller, access, has_path ? &location : nullptr);
  // A program may try thousands of names that are taken, and an exception for each is slow.
  if (access.error != 0) return -access.error;
  request.CheckStillWaiting();
  if (has_path) {
    request.InBackground([this, socket = std::move(socket), address, path = location.path,
                          entry = std::make_shared<Entry>(location)](const Request& waiting) {
      const FileTime began = FileClock();
      // The thread that binds stays confined, and could not open the list of scratch names.
      ScratchOf(plan_).Change(path, [&] {
        std::async(std::launch::async, [&] {
          BindToPath(waiting.Caller(), *socket, address.text, path, entry->parent, plan_);
        }).get();
      });
      made_.NoteIfNew(entry->Handle(), S_IFSOCK, began);
      if (limiter_ != nullptr) limiter_->TrackNew(entry->Handle());
      return 0L;
    });
    return std::nullopt;
  }
  // Our copy of a socket that the unit has closed may still have the address.
  if (address.port != 0 || address.kind == SocketAddress::Kind::kAbstract) held_.Sweep();
  RequireUnshared(caller, *socket, address);
  Check(bind(socket->fd.Get(), AsAddress(bytes), bytes.size()), "bind", address.text);
  own_.Note(*socket);
  if (!socket->IsDatagram()) bound_.emplace(socket->Cookie(), address);
  return 0;
}

SocketBroker::Result SocketBroker::Listen(const Request& request) {
  const auto socket = held_.Find(request.Caller(), request.IntArg(0));
  // The socket listens already, and the caller wants another backlog.
  if (!socket) return 0;
  if (socket->IsDatagram()) throw SystemError("listen", "a datagram socket", EOPNOTSUPP);
  // A socket that was never bound would listen on every interface, or on a name of the kernel's choosing.
  const bool is_unix = socket->family == AF_UNIX;
  if (const auto bound = bound_.find(socket->Cookie()); bound != bound_.end()) {
    // A server may have started since the socket was bound.
    RequireUnshared(request.Caller(), *socket, bound->second);
  } else if (!is_unix || !IsBoundToPath(*socket)) {
    if (is_unix || socket->IsConnected()) throw SystemError("listen", "a unit's socket", EINVAL);
    JudgeListener(request.Caller(), EveryInterface(Action::kNone));
    own_.Note(*socket);
  }
  request.CheckStillWaiting();
  Check(listen(socket->fd.Get(), request.IntArg(1)), "listen", "a unit's socket");
  held_.Release(*socket);
  return 0;
}

SocketBroker::Result SocketBroker::SetOption(const Request& request) {
  if (ReachesOtherHosts(request.IntArg(1), request.IntArg(2)))
    JudgeListener(request.Caller(), EveryInterface(Action::kOption));
  request.Continue();
  return std::nullopt;
}

}  // namespace sandbox
