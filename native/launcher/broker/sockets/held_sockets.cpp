#include "launcher/broker/sockets/held_sockets.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/stat.h>

#include <algorithm>
#include <thread>

#include "common/error.h"
#include "common/files.h"
#include "common/kernel.h"
#include "common/tag.h"
#include "launcher/broker/descriptors.h"
#include "observe/calls/closed_calls.h"

namespace sandbox {
namespace {

constexpr size_t kSlack = 64;

ino_t InodeOf(const Task& task, int fd) {
  struct stat status {};
  if (stat(task.DescriptorPath(fd).c_str(), &status) < 0)
    throw SystemError("stat", "a socket", errno == ENOENT ? EBADF : errno);
  if (!S_ISSOCK(status.st_mode)) throw SystemError("stat", "a socket", ENOTSOCK);
  return status.st_ino;
}

template <typename Value>
Value OptionOf(const UniqueFd& socket, int name) {
  Value value{};
  socklen_t size = sizeof value;
  Check(getsockopt(socket.Get(), SOL_SOCKET, name, &value, &size), "getsockopt", "a unit's socket");
  return value;
}

std::shared_ptr<Socket> CopySocket(const Task& task, int fd) {
  UniqueFd copy = CopyDescriptor(task, fd);
  const int family = OptionOf<int>(copy, SO_DOMAIN);
  const int type = OptionOf<int>(copy, SO_TYPE);
  if (!IsOrdinarySocket(family, type, OptionOf<int>(copy, SO_PROTOCOL))) return nullptr;
  return std::make_shared<Socket>(Socket{std::move(copy), family, type});
}

std::set<ino_t> SocketsOfUnit(uint64_t tag) {
  std::set<ino_t> inodes;
  for (const pid_t pid : TaggedProcesses({tag, tag})) {
    const std::string directory = Task(pid, tag).ProcPath("fd/");
    for (const auto& entry : ListDirectory(directory)) {
      struct stat status {};
      if (stat((directory + entry.name).c_str(), &status) == 0 && S_ISSOCK(status.st_mode))
        inodes.insert(status.st_ino);
    }
  }
  return inodes;
}

}  // namespace

bool Socket::IsConnected() const {
  sockaddr_storage peer{};
  socklen_t size = sizeof peer;
  return getpeername(fd.Get(), reinterpret_cast<sockaddr*>(&peer), &size) == 0;
}

ino_t Socket::Inode() const {
  struct stat status {};
  Check(fstat(fd.Get(), &status), "fstat", "a socket");
  return status.st_ino;
}

uint64_t Socket::Cookie() const { return OptionOf<uint64_t>(fd, SO_COOKIE); }

int Socket::InterruptedError(int timeout) const {
  const auto limit = OptionOf<timeval>(fd, timeout);
  return limit.tv_sec == 0 && limit.tv_usec == 0 ? kernel::kRestartUnlessHandled : EINTR;
}

bool Socket::Blocks(int message_flags) const {
  return (message_flags & MSG_DONTWAIT) == 0 && (fcntl(fd.Get(), F_GETFL) & O_NONBLOCK) == 0;
}

void HeldSockets::Hold(const std::shared_ptr<Socket>& socket) {
  const std::lock_guard lock(mutex_);
  by_inode_[socket->Inode()] = socket;
}

void HeldSockets::Release(const Socket& socket) {
  // INVARIANT(held-datagrams): a datagram socket that we do not hold cannot send, wherever the unit has
  // hidden it.
  if (socket.IsDatagram()) shutdown(socket.fd.Get(), SHUT_RDWR);
  const std::lock_guard lock(mutex_);
  by_inode_.erase(socket.Inode());
}

bool HeldSockets::Settle(const Socket& socket, int milliseconds) {
  pollfd state{.fd = socket.fd.Get(), .events = POLLOUT, .revents = 0};
  if (poll(&state, 1, milliseconds) <= 0 && !socket.IsConnected()) return false;
  const std::lock_guard lock(mutex_);
  if (socket.IsConnected() && by_inode_.erase(socket.Inode()) > 0) new_connections_.insert(socket.Inode());
  return true;
}

void HeldSockets::ReleaseOnceConnected(const std::shared_ptr<Socket>& socket) {
  if (CanCopyDescriptors() || Settle(*socket, 0)) return;
  std::thread([this, pending = std::weak_ptr(socket)] {
    // In slices, so that we do not keep open what a sweep has let go of.
    constexpr int kSlice = 200;
    while (const auto held = pending.lock()) {
      if (Settle(*held, kSlice)) return;
    }
  }).detach();
}

bool HeldSockets::TakeNewConnection(const Task& task, int fd) {
  const ino_t inode = InodeOf(task, fd);
  const std::lock_guard lock(mutex_);
  return new_connections_.erase(inode) > 0;
}

std::shared_ptr<Socket> HeldSockets::Find(const Task& task, int fd) {
  if (CanCopyDescriptors()) return CopySocket(task, fd);
  const ino_t inode = InodeOf(task, fd);
  const std::lock_guard lock(mutex_);
  const auto found = by_inode_.find(inode);
  return found == by_inode_.end() ? nullptr : found->second;
}

void HeldSockets::Sweep() {
  std::unique_lock lock(mutex_);
  const auto held = by_inode_;
  lock.unlock();
  if (held.empty()) return;
  const std::set<ino_t> open = SocketsOfUnit(unit_tag_);
  for (const auto& [inode, socket] : held) {
    if (!open.contains(inode)) Release(*socket);
  }
  sweep_at_ = open.size();
}

void HeldSockets::SweepIfMany() {
  std::unique_lock lock(mutex_);
  const bool is_many = by_inode_.size() > sweep_at_ + kSlack;
  lock.unlock();
  if (is_many) Sweep();
}

bool HeldSockets::HasDatagram() {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(by_inode_, [](const auto& entry) { return entry.second->IsDatagram(); });
}

}  // namespace sandbox
