// The part of ResolverStub that receives for the unit.
#include <sys/syscall.h>
#include <sys/uio.h>

#include <algorithm>

#include "common/error.h"
#include "launcher/broker/signals/blocking_calls.h"
#include "launcher/broker/sockets/resolver_stub.h"

namespace sandbox {
namespace {

constexpr size_t kMaxDatagram = 65536;

uint64_t AddressIn(const void* pointer) { return reinterpret_cast<uint64_t>(pointer); }

// Where a call wants its results, as addresses in the caller.
struct Buffers {
  std::vector<std::pair<uint64_t, size_t>> parts;
  uint64_t sender;
  uint64_t sender_length;
  uint64_t control = 0;
  size_t control_length = 0;
};

Buffers BuffersOf(const Request& request) {
  const Arguments& arguments = request.Args();
  if (request.Number() == SYS_recvfrom) return {{{arguments[1], arguments[2]}}, arguments[4], arguments[5]};
  const auto header = request.Caller().Read<msghdr>(arguments[1]);
  if (header.msg_iovlen > UIO_MAXIOV) throw SystemError("recvmsg", "a DNS reply", EMSGSIZE);
  Buffers buffers{{},
                  AddressIn(header.msg_name),
                  arguments[1] + offsetof(msghdr, msg_namelen),
                  AddressIn(header.msg_control),
                  std::min(header.msg_controllen, kMaxDatagram)};
  for (size_t index = 0; index < header.msg_iovlen; ++index) {
    const auto part = request.Caller().Read<iovec>(AddressIn(header.msg_iov) + index * sizeof(iovec));
    buffers.parts.emplace_back(AddressIn(part.iov_base), part.iov_len);
  }
  return buffers;
}

}  // namespace

long ResolverStub::Receive(const Request& request, const Socket& socket, int flags) {
  const Task& caller = request.Caller();
  const Buffers buffers = BuffersOf(request);
  size_t room = 0;
  for (const auto& [address, size] : buffers.parts)
    room = std::min(room + std::min(size, kMaxDatagram), kMaxDatagram);
  std::string data(room, '\0');
  std::string sender(sizeof(sockaddr_storage), '\0');
  std::string control(buffers.control_length, '\0');
  iovec part{data.data(), data.size()};
  msghdr header{sender.data(), sizeof(sockaddr_storage), &part, 1, control.data(), control.size(), 0};
  const long length = Check(Interruptibly([&] { return recvmsg(socket.fd.Get(), &header, flags); },
                                          socket.InterruptedError(SO_RCVTIMEO)),
                            "recvmsg", "a DNS reply");
  request.CheckStillWaiting();

  std::string_view rest = std::string_view(data).substr(0, length);
  for (const auto& [address, size] : buffers.parts) {
    const std::string_view piece = rest.substr(0, size);
    caller.Write(address, piece.data(), piece.size());
    rest.remove_prefix(piece.size());
  }
  if (buffers.sender != 0) {
    sender = ServerBehind(sender.substr(0, header.msg_namelen));
    const auto size = static_cast<socklen_t>(sender.size());
    caller.Write(buffers.sender, sender.data(),
                 std::min(size, caller.Read<socklen_t>(buffers.sender_length)));
    caller.Write(buffers.sender_length, &size, sizeof size);
  }
  if (request.Number() == SYS_recvmsg) {
    const uint64_t theirs = request.Args()[1];
    caller.Write(buffers.control, control.data(), header.msg_controllen);
    caller.Write(theirs + offsetof(msghdr, msg_controllen), &header.msg_controllen,
                 sizeof header.msg_controllen);
    caller.Write(theirs + offsetof(msghdr, msg_flags), &header.msg_flags, sizeof header.msg_flags);
  }
  return length;
}

}  // namespace sandbox
