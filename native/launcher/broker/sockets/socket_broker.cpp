#include "launcher/broker/sockets/socket_broker.h"

#include <netinet/in.h>
#include <sched.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/descriptors.h"
#include "launcher/broker/files/entry.h"
#include "launcher/broker/signals/blocking_calls.h"
#include "observe/bytes.h"

namespace sandbox {
namespace {

constexpr int kTypeMask = 0xf;

// INVARIANT(held-datagrams): a datagram pair that we cannot get at could send to any path. A packet pair does
// the same job, and cannot.
long CreatePacketPair(const Request& request) {
  if ((request.IntArg(1) & kTypeMask) != SOCK_DGRAM)
    throw SystemError("socketpair", "a unit's", ESOCKTNOSUPPORT);
  const int flags = request.IntArg(1) & ~kTypeMask;
  std::array<int, 2> ends{};
  Check(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | flags, 0, ends.data()), "socketpair", "a unit's");
  const UniqueFd first(ends[0]);
  const UniqueFd second(ends[1]);
  ends = {request.AddDescriptor(first, flags), request.AddDescriptor(second, flags)};
  request.Caller().Write(request.Args()[3], ends.data(), sizeof ends);
  return 0;
}

}  // namespace

SocketAddress AddressFor(const Socket& socket, const std::string& bytes) {
  const auto address = ParseSocketAddress(bytes);
  const bool is_unix = socket.family == AF_UNIX;
  const bool fits = !is_unix || bytes.size() <= sizeof(sockaddr_un);
  if (address && fits && (address->kind != SocketAddress::Kind::kIp) == is_unix) return *address;
  const size_t least = socket.family == AF_INET ? sizeof(sockaddr_in) : offsetof(sockaddr_in6, sin6_scope_id);
  throw SystemError("socket", "an address of another family",
                    is_unix || bytes.size() < least ? EINVAL : EAFNOSUPPORT);
}

bool SocketBroker::Handle(const Request& request, const Syscall* syscall) {
  unchecked_senders_.erase(request.Caller().Tid());
  if (syscall != nullptr && !syscall->NamesSocket()) return false;
  Result result;
  switch (request.Number()) {
    case SYS_socket: result = Create(request); break;
    case SYS_socketpair:
      CanCopyDescriptors() ? request.Continue() : request.Return(CreatePacketPair(request));
      break;
    case SYS_connect: result = Connect(request); break;
    case SYS_bind: result = Bind(request); break;
    case SYS_listen: result = Listen(request); break;
    case SYS_setsockopt: result = SetOption(request); break;
    case SYS_recvfrom:
    case SYS_recvmsg: result = Receive(request); break;
    case SYS_clone:
      has_shared_tables_ |= (request.Args()[0] & (CLONE_FILES | CLONE_THREAD)) == CLONE_FILES;
      request.Continue();
      break;
    default:
      if (syscall == nullptr) return false;
      result = Send(request, *syscall);
  }
  if (result) *result < 0 ? request.Fail(static_cast<int>(-*result)) : request.Return(*result);
  return true;
}

// The broker has already refused every socket that is not an ordinary one.
SocketBroker::Result SocketBroker::Create(const Request& request) {
  const int family = request.IntArg(0);
  const int type = request.IntArg(1) & kTypeMask;
  const int protocol = request.IntArg(2);
  if (CanCopyDescriptors()) {
    // The call's arguments are all in registers.
    request.Continue();
    return std::nullopt;
  }
  if (type == SOCK_DGRAM) AwaitUncheckedSends(request.Caller());
  held_.SweepIfMany();
  UniqueFd made(Check(socket(family, request.IntArg(1) | SOCK_CLOEXEC, protocol), "socket", "a unit's"));
  const auto held = std::make_shared<Socket>(Socket{std::move(made), family, type});
  held_.Hold(held);
  return request.AddDescriptor(held->fd, request.IntArg(1));
}

// Sets the access's error where it is refused only as the kernel would refuse it.
Verdict SocketBroker::JudgeAsOwn(Access& access, const Aim& aim, Verdict by_address) {
  // Our copy of a socket that the unit has closed may still have the name.
  if (aim.address.kind == SocketAddress::Kind::kAbstract) held_.Sweep();
  if (own_.IsOwn(aim)) {
    const Verdict as_own = policy_.OnSocket(access, Own::kMade);
    if (as_own == Verdict::kAllow && aim.address.kind == SocketAddress::Kind::kIp && access.host.empty())
      own_ports_.emplace(access.action, access.target);
    return as_own;
  }
  // A program tries its helper until that listens.
  const bool may_be_awaited =
      by_address == Verdict::kDeny && policy_.OnSocket(access, Own::kNew) == Verdict::kQuiet;
  if (!may_be_awaited || !OwnSockets::IsVacant(aim)) return by_address;
  access.error = ECONNREFUSED;
  return Verdict::kAllow;
}

SocketBroker::Destination SocketBroker::JudgeDestination(const Task& caller, const Socket& socket,
                                                         const std::string& bytes) {
  if (socket.family == AF_NETLINK) return {bytes};
  const SocketAddress address = AddressFor(socket, bytes);
  Location location;
  Access access = SocketAccess(caller, Op::kConnect, address, socket.IsDatagram(), location);
  Destination to{bytes};
  if (address.kind == SocketAddress::Kind::kPath && access.error == 0) {
    to.file = std::make_shared<UniqueFd>(Checked(OpenExactly(location.path, O_PATH), location.path));
    to.bytes = UnixAddress(to.file->ProcPath());
  }
  // A test may reach its own server thousands of times, and Node is asked only about the first.
  const Aim aim{socket, address, bytes, to.file.get()};
  const bool is_own_again = own_ports_.contains({access.action, access.target}) && own_.IsOwn(aim);
  if (is_own_again && socket.IsDatagram()) own_.Note(socket);
  Verdict verdict = is_own_again ? Verdict::kAllow : policy_.OnSocket(access);
  if (verdict == Verdict::kDeny || verdict == Verdict::kWarn) {
    const Verdict by_address = verdict;
    verdict = JudgeAsOwn(access, aim, by_address);
    to.is_own_name = address.kind == SocketAddress::Kind::kAbstract && by_address == Verdict::kDeny;
    to.is_vacant = access.error == ECONNREFUSED && socket.IsDatagram() && socket.family != AF_UNIX;
    if (to.is_vacant) return to;
    // The unit's own server will answer to the port that the socket gets by sending this datagram.
    if (verdict != by_address && socket.IsDatagram()) own_.Note(socket);
  }
  policy_.Report(caller, access, verdict);
  if (access.error != 0) throw SystemError("connect", access.target, access.error);
  if (verdict == Verdict::kResolver) return {stub_.Redirect(caller, socket, bytes)};
  if (!LetsThrough(verdict)) throw SystemError("connect", access.target, EACCES);
  return to;
}

SocketBroker::Result SocketBroker::Connect(const Request& request) {
  const Task& caller = request.Caller();
  auto socket = held_.Find(caller, request.IntArg(0));
  if (!socket && held_.TakeNewConnection(caller, request.IntArg(0))) return 0;
  if (!socket) throw SystemError("connect", "a socket that was let go of", EISCONN);
  const std::string bytes = ReadSocketAddress(caller, request.Args()[1], request.Args()[2]);
  const bool disconnects = ValueAt<sa_family_t>(bytes, 0) == AF_UNSPEC;
  const Destination to = disconnects ? Destination{bytes} : JudgeDestination(caller, *socket, bytes);
  // A connected socket would reach whoever takes the port later.
  if (to.is_vacant) {
    const Access access = SocketAccess(Op::kConnect, AddressFor(*socket, bytes), true, {});
    policy_.ReportRefusal(caller, access);
    throw SystemError("connect", access.target, EACCES);
  }
  request.CheckStillWaiting();
  if (socket->IsDatagram())
    return Check(connect(socket->fd.Get(), AsAddress(to.bytes), to.bytes.size()), "connect",
                 "a unit's socket");

  // The unit can make a socket block at any moment, so a stream never connects on the broker's own thread.
  request.InBackground([this, socket = std::move(socket), to, disconnects](const Request& /*waiting*/) {
    const auto attempt = [&] { return connect(socket->fd.Get(), AsAddress(to.bytes), to.bytes.size()); };
    const int error = Interruptibly(attempt, socket->InterruptedError(SO_SNDTIMEO)) == 0 ? 0 : errno;
    // INVARIANT(own-is-made): the name may have passed to somebody else since it was judged.
    if (error == 0 && to.is_own_name && !HasOwnPeer(*socket)) {
      shutdown(socket->fd.Get(), SHUT_RDWR);
      throw SystemError("connect", "an abstract socket", ECONNREFUSED);
    }
    if (error == 0 && !disconnects) held_.Release(*socket);
    if (error == EINPROGRESS || error == EINTR || error == kernel::kRestartUnlessHandled)
      held_.ReleaseOnceConnected(socket);
    return error == 0 ? 0L : throw SystemError("connect", "a unit's socket", error);
  });
  return std::nullopt;
}

}  // namespace sandbox
