// Tells whether a file is the unit's own, and makes the calls that the policy allows only for that reason.
#pragma once

#include "launcher/broker/files/perform.h"
#include "launcher/broker/own/made_files.h"
#include "launcher/broker/own/terminals.h"
#include "launcher/broker/policy_client.h"
#include "launcher/broker/signals/call_restarter.h"
#include "launcher/limits/limiter.h"

namespace sandbox {

class OwnFiles {
 public:
  OwnFiles(ScratchList& scratch, Grants& grants, PolicyClient& policy, MadeFiles& made,
           CallRestarter& restarter, Limiter* limiter)
      : scratch_(scratch),
        grants_(grants),
        policy_(policy),
        made_(made),
        restarter_(restarter),
        limiter_(limiter) {}

  // INVARIANT(own-copy): `file` then holds what was looked at: itself, or the directory that it is new in.
  Own OwnershipOf(const Task& caller, Location& file);

  // Does what sandbox::Perform does, for a call with a location that `is_own`.
  void Perform(const Request& request, FileCall& call, Modes modes);
  void OpenMultiplexer(const Request& request, const FileCall& call);
  [[nodiscard]] bool HandleTerminalCall(const Request& request) { return terminals_.Handle(request); }

  // Sees to it that the kernel has a rule for the unit's program at `path`. False if it cannot.
  bool MakeRunnable(const std::string& path);

 private:
  void Create(const Request& request, FileCall& call, Modes modes);
  void OpenTerminal(const Request& request, const FileCall& call);
  void MakeEntry(const Request& request, const FileCall& call, Modes modes);
  void Move(const Request& request, FileCall& call, Modes modes);
  bool IsOpenByName(const Location& file);
  bool HoldsOnlyOwn(const UniqueFd& handle, int depth = 0);
  void Adopt(UniqueFd handle);

  ScratchList& scratch_;
  Grants& grants_;
  PolicyClient& policy_;
  MadeFiles& made_;
  CallRestarter& restarter_;
  Limiter* limiter_;
  Terminals terminals_;
};

// Takes the user's terminal for the unit's own, if `open` is of that. It may leave the call no right to read
// or write.
Own OwnershipOfUsersTerminal(const Task& caller, FileCall& open);

// Gives the ownership of a name that is not there. `file` then holds its directory.
Own OwnershipOfNew(MadeFiles& made, Location& file);

}  // namespace sandbox
