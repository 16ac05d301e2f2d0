// Gets the policy's verdict on an access, from the plan's grants or else from Node, and reports it.
#pragma once

#include <mutex>
#include <string>
#include <unordered_map>

#include "common/scratch_list.h"
#include "launcher/broker/macro_tracker.h"
#include "launcher/broker/origin_tracker.h"
#include "launcher/broker/own/own_outputs.h"
#include "launcher/channel.h"
#include "launcher/confine/grants.h"
#include "observe/event_log.h"
#include "observe/paths/location.h"

namespace sandbox {

constexpr bool LetsThrough(Verdict verdict) {
  return verdict == Verdict::kAllow || verdict == Verdict::kWarn;
}

// The right that a file access needs.
Rights RightFor(const Access& access);

class PolicyClient {
 public:
  PolicyClient(const Plan& plan, const Grants& grants, Channel& channel);

  // An access that fails in any case is let through. These report nothing.
  Verdict OnFile(const Access& access, Own own = Own::kNone);
  bool WouldAllowFile(const Access& access) { return LetsThrough(OnFile(access)); }
  // Adds to `access` the host's name under which it was judged.
  Verdict OnSocket(Access& access, Own own = Own::kNone);
  void Report(const Task& task, const Access& access, Verdict verdict);

  // Gives the reply to a DNS query. It may be called from any thread.
  std::string AnswerQuery(const Actor& actor, std::string_view query);
  // Reports an access that no rule can allow.
  void ReportRefusal(const Task& task, const Access& access);
  // Reports an access that opens nothing, with a warning where Node takes it for a look for credentials.
  void NoteLook(const Task& task, const Access& access);
  void NoteStat(const Task& task, const Location& file);
  void NoteAbsent(const Task& task, const Access& access);
  void ReportLoss(std::string_view reason);

  void NoteOpen(const Task& task, const std::string& path) { macros_.NoteOpen(task, path); }
  void NoteBirth(const Request& request) { origins_.NoteBirth(request); }
  void NoteExec(const Task& task, const std::string& program);
  Actor ActorOf(const Task& task);
  void Flush();

 private:
  Ruling Ask(const message::Ask& question);
  Verdict AskOnce(const message::Ask& question);
  void Report(const Actor& actor, Access access, Verdict verdict);

  const Plan& plan_;
  const Grants& grants_;
  Channel& channel_;
  MacroTracker macros_;
  OriginTracker origins_;
  OwnOutputs outputs_;
  std::unordered_map<std::string, Verdict> file_verdicts_;
  std::mutex logging_;
  bool is_flush_due_ = false;
  EventLog log_;
};

}  // namespace sandbox
