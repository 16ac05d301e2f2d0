// Decides each file call of a confined unit: refuse it, leave it to Landlock, or perform it.
#pragma once

#include "launcher/broker/policy_client.h"
#include "launcher/broker/request.h"
#include "observe/file_call.h"

namespace sandbox {

class FileBroker {
 public:
  FileBroker(const Plan& plan, Grants& grants, PolicyClient& policy)
      : landlock_abi_(plan.landlock_abi), grants_(grants), policy_(policy) {}

  void Handle(const Request& request, const Syscall& syscall);

 private:
  void Decide(const Request& request, const FileCall& call);
  void Exec(const Request& request, const FileCall& call, const std::vector<Access>& accesses);
  [[nodiscard]] bool LandlockGuards(const Syscall& syscall, const Arguments& arguments) const;
  [[nodiscard]] bool LandlockAllows(const FileCall& call, const std::vector<Access>& accesses) const;

  int landlock_abi_;
  Grants& grants_;
  PolicyClient& policy_;
};

}  // namespace sandbox
