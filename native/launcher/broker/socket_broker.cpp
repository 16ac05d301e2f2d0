#include "launcher/broker/socket_broker.h"

#include <netinet/in.h>
#include <sys/syscall.h>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/messages.h"
#include "launcher/broker/resolver_stub.h"
#include "observe/bytes.h"
#include "observe/socket_address.h"

namespace sandbox {
namespace {

constexpr int kTypeMask = 0xf;

// Other protocols carry addresses in ways that we do not see.
bool IsOrdinary(int family, int type, int protocol) {
  if (family == AF_UNIX) return type == SOCK_STREAM || type == SOCK_DGRAM || type == SOCK_SEQPACKET;
  if (family != AF_INET && family != AF_INET6) return false;
  if (type == SOCK_STREAM) return protocol == 0 || protocol == IPPROTO_TCP;
  return type == SOCK_DGRAM && (protocol == 0 || protocol == IPPROTO_UDP);
}

// INVARIANT(held-datagrams): a datagram pair could send to any path. A packet pair does the same job, and
// cannot.
void CreatePair(const Request& request) {
  const int flags = request.IntArg(1) & ~kTypeMask;
  std::array<int, 2> ends{};
  Check(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | flags, 0, ends.data()), "socketpair", "a unit's");
  const UniqueFd first(ends[0]);
  const UniqueFd second(ends[1]);
  ends = {request.AddDescriptor(first, flags), request.AddDescriptor(second, flags)};
  request.Caller().Write(request.Args()[3], ends.data(), sizeof ends);
  request.Return(0);
}

}  // namespace

bool SocketBroker::Handle(const Request& request, const Syscall* syscall) {
  unchecked_senders_.erase(request.Caller().Tid());
  if (syscall != nullptr && !syscall->NamesSocket()) return false;
  switch (request.Number()) {
    case SYS_socket: Create(request); break;
    case SYS_socketpair: CreatePair(request); break;
    case SYS_connect: Connect(request); break;
    case SYS_bind: Bind(request); break;
    case SYS_listen: Listen(request); break;
    case SYS_setsockopt: SetOption(request); break;
    case SYS_recvfrom:
    case SYS_recvmsg: {
      const auto socket = held_.Find(request.Caller(), request.IntArg(0));
      socket && !socket->resolver.empty() ? ReceiveFromStub(request, socket) : request.Continue();
      break;
    }
    default:
      if (syscall == nullptr) return false;
      Send(request, *syscall);
  }
  return true;
}

void SocketBroker::Create(const Request& request) {
  const int family = request.IntArg(0);
  const int type = request.IntArg(1) & kTypeMask;
  const int protocol = request.IntArg(2);
  // getaddrinfo asks netlink which families the machine has, and Go tries MPTCP. Both do without.
  if (family == AF_NETLINK) return request.Fail(EAFNOSUPPORT);
  if (protocol == IPPROTO_MPTCP) return request.Fail(EPROTONOSUPPORT);
  if (!IsOrdinary(family, type, protocol)) {
    const std::string call = "socket(" + std::to_string(family) + ", " + std::to_string(type) + ", " +
                             std::to_string(protocol) + ")";
    policy_.ReportRefusal(request.Caller(), {op::kSyscall, action::kPlain, call});
    return request.Fail(EACCES);
  }
  if (type == SOCK_DGRAM) AwaitUncheckedSends();
  held_.SweepIfMany();
  UniqueFd made(Check(socket(family, request.IntArg(1) | SOCK_CLOEXEC, protocol), "socket", "a unit's"));
  const auto held = std::make_shared<Socket>(Socket{std::move(made), family, type});
  held_.Hold(held);
  request.ReturnDescriptor(held->fd, request.IntArg(1));
}

SocketBroker::Destination SocketBroker::JudgeDestination(const Task& caller, const Socket& socket,
                                                         const std::string& bytes) {
  const auto address = ParseSocketAddress(bytes);
  if (!address) throw SystemError("connect", "an address of another family", EAFNOSUPPORT);
  Location location;
  const Access access = SocketAccess(caller, op::kConnect, *address, socket.IsDatagram(), location);
  const Verdict verdict = policy_.OnSocket(caller, access);
  if (access.error != 0) throw SystemError("connect", access.target, access.error);
  if (verdict == Verdict::kResolver) return {.bytes = bytes, .is_resolver = true};
  if (!LetsThrough(verdict)) throw SystemError("connect", access.target, EACCES);
  if (address->kind != SocketAddress::Kind::kPath) return {bytes};
  const auto file = std::make_shared<UniqueFd>(OpenExactly(location.path, O_PATH));
  if (!*file) throw SystemError("open", location.path);
  return {UnixAddress(file->ProcPath()), file};
}

std::shared_ptr<Socket> SocketBroker::RedirectToStub(const Request& request, const Socket& socket,
                                                     const std::string& server) {
  auto stub = ExchangeForStub(request, socket, server, policy_);
  held_.Hold(stub);
  held_.Release(socket);
  return stub;
}

void SocketBroker::Connect(const Request& request) {
  const auto socket = held_.Find(request.Caller(), request.IntArg(0));
  if (!socket) return request.Fail(EISCONN);
  if (!socket->resolver.empty()) return request.Return(0);
  const std::string bytes = ReadSocketAddress(request.Caller(), request.Args()[1], request.Args()[2]);
  const bool disconnects = ValueAt<sa_family_t>(bytes, 0) == AF_UNSPEC;
  const Destination to =
      disconnects ? Destination{bytes} : JudgeDestination(request.Caller(), *socket, bytes);
  request.CheckStillWaiting();
  if (to.is_resolver) {
    RedirectToStub(request, *socket, bytes);
    return request.Return(0);
  }
  const auto finish = [this, socket, to, disconnects](const Request& waiting) {
    const int error = connect(socket->fd.Get(), AsAddress(to.bytes), to.bytes.size()) == 0 ? 0 : errno;
    if (!socket->IsDatagram() && !disconnects && (error == 0 || error == EINPROGRESS)) held_.Release(*socket);
    waiting.Fail(error);
  };
  // The unit can make a socket block at any moment, so a stream never connects on the broker's own thread.
  socket->IsDatagram() ? finish(request) : request.InBackground(finish);
}

void SocketBroker::Send(const Request& request, const Syscall& syscall) {
  auto socket = held_.Find(request.Caller(), request.IntArg(0));
  if (!socket || (!socket->IsDatagram() && socket->resolver.empty())) return SendOnStream(request, syscall);
  std::vector<Message> messages = CopyMessages(request, syscall);
  std::vector<Destination> destinations;
  for (Message& message : messages) {
    if (message.address.empty() || !socket->resolver.empty()) continue;
    const Destination& to =
        destinations.emplace_back(JudgeDestination(request.Caller(), *socket, message.address));
    if (to.is_resolver) socket = RedirectToStub(request, *socket, message.address);
    message.address = to.bytes;
  }
  if (!socket->resolver.empty()) {
    for (Message& message : messages) message.address.clear();
  }
  request.CheckStillWaiting();
  const int flags = request.IntArg(syscall.flags) & (MSG_DONTWAIT | MSG_MORE | MSG_CONFIRM);
  // Only a Unix socket waits for its reader. `destinations` keeps their files open until then.
  if (socket->family != AF_UNIX || !socket->Blocks(flags))
    return SendMessages(request, syscall, socket->fd, messages, flags | MSG_DONTWAIT);
  request.InBackground([socket, messages, destinations, flags, &syscall](const Request& waiting) {
    SendMessages(waiting, syscall, socket->fd, messages, flags);
  });
}

// A stream ignores a message's address, and we hold no copy to send on. But the unit could swap a datagram
// socket in under that number. INVARIANT(held-datagrams): so the kernel gets the call only while there is
// none.
void SocketBroker::SendOnStream(const Request& request, const Syscall& syscall) {
  if (held_.HasDatagram()) held_.Sweep();
  if (held_.HasDatagram()) {
    policy_.ReportRefusal(request.Caller(),
                          {op::kSyscall, action::kPlain,
                           std::string(syscall.name) + " on a stream while a datagram socket is open"});
    return request.Fail(EACCES);
  }
  unchecked_senders_.insert(request.Caller().Tid());
  request.Continue();
}

// Our answer has woken the thread, and it does not sleep interruptibly again before it has picked its socket.
void SocketBroker::AwaitUncheckedSends() {
  constexpr int kAttempts = 2000;
  constexpr useconds_t kPause = 500;
  for (int attempt = 0; !unchecked_senders_.empty(); ++attempt) {
    if (attempt == kAttempts)
      throw SystemError("socket", "a datagram socket beside an unfinished sendmsg", EAGAIN);
    if (attempt > 0) usleep(kPause);
    std::erase_if(unchecked_senders_, [&](pid_t tid) {
      const auto status = ReadFile(Task(tid, plan_.tag).ProcPath("status"));
      if (!status) return errno == ENOENT || errno == ESRCH;
      return status->find("\nState:\tS") != std::string::npos ||
             status->find("\nState:\tZ") != std::string::npos;
    });
  }
}

}  // namespace sandbox
