#include "launcher/broker/resolver_stub.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <algorithm>
#include <array>
#include <thread>

#include "common/error.h"

namespace sandbox {
namespace {

constexpr size_t kMaxPacket = 4096;

void Serve(const UniqueFd& end, const Actor& actor, PolicyClient& policy) try {
  std::array<char, kMaxPacket> query;
  for (ssize_t length = 0;
       (length = RetryInterrupted([&] { return recv(end.Get(), query.data(), query.size(), 0); })) > 0;) {
    const std::string reply = policy.AnswerQuery(actor, {query.data(), static_cast<size_t>(length)});
    if (!reply.empty()) send(end.Get(), reply.data(), reply.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
  }
} catch (const SystemError&) {
  // Node is gone, and the watchdog is ending the unit.
  return;
}

void WriteSender(const Task& caller, uint64_t address, uint64_t length_address, const std::string& sender) {
  if (address == 0) return;
  const auto length = static_cast<socklen_t>(sender.size());
  caller.Write(address, sender.data(), std::min(length, caller.Read<socklen_t>(length_address)));
  caller.Write(length_address, &length, sizeof length);
}

void Receive(const Request& request, const Socket& stub, int flags) {
  const Task& caller = request.Caller();
  const Arguments& arguments = request.Args();
  std::array<char, kMaxPacket> reply;
  const size_t length = Check(recv(stub.fd.Get(), reply.data(), reply.size(), flags), "recv", "a DNS reply");
  request.CheckStillWaiting();
  uint64_t buffer = arguments[1];
  size_t room = arguments[2];
  if (request.Number() == SYS_recvfrom) {
    WriteSender(caller, arguments[4], arguments[5], stub.resolver);
  } else {
    auto header = caller.Read<msghdr>(arguments[1]);
    header.msg_controllen = 0;
    header.msg_flags = 0;
    caller.Write(arguments[1], &header, sizeof header);
    WriteSender(caller, reinterpret_cast<uint64_t>(header.msg_name),
                arguments[1] + offsetof(msghdr, msg_namelen), stub.resolver);
    const auto first = caller.Read<iovec>(reinterpret_cast<uint64_t>(header.msg_iov));
    buffer = reinterpret_cast<uint64_t>(first.iov_base);
    room = first.iov_len;
  }
  caller.Write(buffer, reply.data(), std::min(length, room));
  request.Return(static_cast<long>(std::min(length, room)));
}

}  // namespace

std::shared_ptr<Socket> ExchangeForStub(const Request& request, const Socket& original,
                                        const std::string& server, PolicyClient& policy) {
  std::array<int, 2> ends{};
  Check(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()), "socketpair", "a resolver stub");
  auto stub = std::make_shared<Socket>(Socket{UniqueFd(ends[0]), AF_UNIX, SOCK_SEQPACKET, server});
  UniqueFd ours(ends[1]);
  Check(fcntl(stub->fd.Get(), F_SETFL, original.Blocks() ? 0 : O_NONBLOCK), "fcntl", "a resolver stub");
  request.AddDescriptor(stub->fd, O_CLOEXEC, request.IntArg(0));
  std::thread([end = std::move(ours), actor = policy.ActorOf(request.Caller()), &policy] {
    Serve(end, actor, policy);
  }).detach();
  return stub;
}

void ReceiveFromStub(const Request& request, const std::shared_ptr<Socket>& stub) {
  const int flags = request.IntArg(request.Number() == SYS_recvfrom ? 3 : 2) & (MSG_PEEK | MSG_DONTWAIT);
  if (!stub->Blocks(flags)) return Receive(request, *stub, flags | MSG_DONTWAIT);
  request.InBackground([stub, flags](const Request& waiting) { Receive(waiting, *stub, flags); });
}

}  // namespace sandbox
