// Makes the unit's sockets, and every call that gives one an address.
// INVARIANT(own-copy): it uses the address that was judged, never the caller's buffer.
#pragma once

#include <memory>
#include <optional>
#include <set>
#include <string>

#include "launcher/broker/held_sockets.h"
#include "launcher/broker/policy_client.h"
#include "launcher/broker/request.h"

namespace sandbox {

class SocketBroker {
 public:
  SocketBroker(const Plan& plan, PolicyClient& policy) : plan_(plan), policy_(policy), held_(plan.tag) {}

  // False if the request is no socket call. Every request must pass through here.
  bool Handle(const Request& request, const Syscall* syscall);

 private:
  // An address that may be used. For a Unix socket's path, `bytes` goes through `file`.
  struct Destination {
    std::string bytes;
    std::shared_ptr<UniqueFd> file = {};
    bool is_resolver = false;
  };

  void Create(const Request& request);
  void Connect(const Request& request);
  void Bind(const Request& request);
  void Listen(const Request& request);
  void SetOption(const Request& request);
  void Send(const Request& request, const Syscall& syscall);
  void SendOnStream(const Request& request, const Syscall& syscall);

  // These throw the refusal as a SystemError.
  Destination JudgeDestination(const Task& caller, const Socket& socket, const std::string& bytes);
  void JudgeListener(const Task& caller, const Access& access);
  void AwaitUncheckedSends();
  std::shared_ptr<Socket> RedirectToStub(const Request& request, const Socket& socket,
                                         const std::string& server);

  const Plan& plan_;
  PolicyClient& policy_;
  HeldSockets held_;
  std::set<pid_t> unchecked_senders_;
};

}  // namespace sandbox
