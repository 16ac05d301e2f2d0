// Answers the calls that a confined unit's filter sends to the launcher.
#pragma once

#include <mutex>

#include "launcher/broker/files/file_broker.h"
#include "launcher/broker/policy_client.h"
#include "launcher/broker/signals/call_restarter.h"
#include "launcher/broker/sockets/socket_broker.h"

namespace sandbox {

class Broker {
 public:
  // Serves on a thread of its own. The broker is never destroyed, since its threads end only with the
  // process.
  static Broker& Start(UniqueFd listener, const Plan& plan, const BpfFilter& filter, Grants& grants,
                       Channel& channel);

  // Gives the wait status of the unit's first process.
  int Wait(pid_t first) { return restarter_.Wait(first); }
  // Sends what is left to report, and removes what was staged. Call it once the unit has ended.
  void Stop();

 private:
  Broker(UniqueFd listener, const Plan& plan, const BpfFilter& filter, Grants& grants, Channel& channel);
  void Serve();
  void Handle(const Request& request);
  void Refuse(const Request& request, const Refusal& refusal);

  UniqueFd listener_;
  const Plan& plan_;
  Grants& grants_;
  Channel& channel_;
  Limiter* limiter_;
  PolicyClient policy_;
  CallRestarter restarter_;
  MadeFiles made_;
  OwnFiles own_;
  FileBroker files_;
  SocketBroker sockets_;
  std::mutex handling_;
  bool is_stopped_ = false;
};

}  // namespace sandbox
