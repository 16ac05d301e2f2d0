// Makes every call that gives a socket an address.
// INVARIANT(own-copy): it uses the address that was judged, never the caller's buffer.
#pragma once

#include <memory>
#include <optional>
#include <set>
#include <string>

#include "launcher/broker/own/own_sockets.h"
#include "launcher/broker/policy_client.h"
#include "launcher/broker/request.h"
#include "launcher/broker/sockets/held_sockets.h"
#include "launcher/broker/sockets/resolver_stub.h"
#include "launcher/limits/limiter.h"
#include "observe/calls/socket_address.h"

namespace sandbox {

class SocketBroker {
 public:
  SocketBroker(const Plan& plan, PolicyClient& policy, MadeFiles& made, Limiter* limiter)
      : plan_(plan),
        policy_(policy),
        made_(made),
        limiter_(limiter),
        own_(made),
        held_(plan.tag),
        stub_(policy) {}

  // Gives false if the request is no socket call. Every request must pass through here.
  bool Handle(const Request& request, const Syscall* syscall);

 private:
  // An address that may be used. For a Unix socket's path, `bytes` goes through `file`.
  struct Destination {
    std::string bytes;
    std::shared_ptr<UniqueFd> file = {};
    bool is_own_name = false;  // An abstract one, which may be used only while the unit has it.
    bool is_vacant = false;    // A UDP port that nobody has. Nothing may be sent there.
  };
  // A call's result, or nothing where it is answered otherwise. A failure is thrown as a SystemError, or
  // given as a negated errno. Handle answers once our copy of the socket is closed, which would keep open
  // what the caller closes next.
  using Result = std::optional<long>;

  Result Create(const Request& request);
  Result Connect(const Request& request);
  Result Bind(const Request& request);
  Result Listen(const Request& request);
  Result SetOption(const Request& request);
  Result Send(const Request& request, const Syscall& syscall);
  Result Receive(const Request& request);

  // These throw the refusal.
  Destination JudgeDestination(const Task& caller, const Socket& socket, const std::string& bytes);
  Verdict JudgeAsOwn(Access& access, const Aim& aim, Verdict by_address);
  void JudgeListener(const Task& caller, Access access, Location* file = nullptr);
  void RequireUnshared(const Task& caller, const Socket& socket, const SocketAddress& address);
  void AdmitUncheckedSend(const Request& request, const Syscall& syscall);
  void AwaitUncheckedSends(const Task& caller);

  const Plan& plan_;
  PolicyClient& policy_;
  MadeFiles& made_;
  Limiter* limiter_;
  OwnSockets own_;
  HeldSockets held_;
  ResolverStub stub_;
  // The streams whose port or abstract name was judged, by their cookies.
  std::map<uint64_t, SocketAddress> bound_;
  // Node has allowed these destinations for as long as they are the unit's own, which each use checks anew.
  std::set<std::pair<Action, std::string>> own_ports_;
  std::set<pid_t> unchecked_senders_;
  bool has_shared_tables_ = false;  // Between processes, as a process's threads have.
};

// The address, if it is of a kind that the socket takes. Otherwise throws the kernel's errno.
SocketAddress AddressFor(const Socket& socket, const std::string& bytes);

}  // namespace sandbox
