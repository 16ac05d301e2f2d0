#include "launcher/broker/policy_client.h"

#include <chrono>
#include <thread>
#include <utility>

#include "common/files.h"

namespace sandbox {
namespace {

constexpr size_t kMaxRemembered = 16384;
constexpr std::chrono::seconds kLongestSilence{1};

message::Ask QuestionAbout(const Access& access, Own own) {
  return {.op = access.op, .action = access.action, .target = access.target, .own = own, .is_look = false};
}

}  // namespace

Rights RightFor(const Access& access) {
  if (access.op == Op::kExec) return right::kExec;
  if (access.op == Op::kRead) return access.action == Action::kList ? right::kList : right::kRead;
  return access.action == Action::kSymlink ? right::kSymlink : right::kWrite;
}

// Where a later mkdir is refused, those that lacked a parent say which directory the unit was on its way to.
static bool LacksParent(const Access& access) {
  return access.action == Action::kMkdir && access.error == ENOENT;
}

PolicyClient::PolicyClient(const Plan& plan, const Grants& grants, Channel& channel)
    : plan_(plan),
      grants_(grants),
      channel_(channel),
      macros_(plan),
      origins_(plan),
      outputs_(plan),
      log_([&](std::string_view frames) { channel.SendFrames(frames); }) {}

Ruling PolicyClient::Ask(const message::Ask& question) {
  Ruling ruling = channel_.Ask(question);
  if (!ruling.own_prefix.empty()) outputs_.Add(ruling.own_prefix);
  // A socket's path follows `unix:`.
  if (ruling.is_scratch)
    ScratchOf(plan_).AddName(std::string(question.target.substr(question.target.find('/'))));
  return ruling;
}

Verdict PolicyClient::AskOnce(const message::Ask& question) {
  if (file_verdicts_.size() >= kMaxRemembered) file_verdicts_.clear();
  std::string key = Encode(question);
  if (const auto known = file_verdicts_.find(key); known != file_verdicts_.end()) return known->second;
  return file_verdicts_.emplace(std::move(key), Ask(question).verdict).first->second;
}

Verdict PolicyClient::OnFile(const Access& access, Own own) {
  const Rights needed = RightFor(access);
  // INVARIANT(no-borrowed-link): a grant lets the unit make links below its path, never at it.
  const std::string_view covered = needed == right::kSymlink ? ParentOf(access.target) : access.target;
  if (needed == right::kWrite && outputs_.Has(access.target)) return Verdict::kAllow;
  if (access.error != 0 || (grants_.Silent(covered) & needed) != 0) return Verdict::kAllow;
  return AskOnce(QuestionAbout(access, own));
}

// INVARIANT(attempts-count)
void PolicyClient::NoteLook(const Task& task, const Access& access) {
  message::Ask question = QuestionAbout(access, Own::kNone);
  question.is_look = true;
  // Most of what a build misses is a program on the PATH or a library among its artifacts.
  const bool is_routine = access.op == Op::kExec || IsWithin(access.target, plan_.build_dir) ||
                          !access.target.starts_with('/') ||
                          (grants_.Silent(access.target) & RightFor(access)) != 0;
  const Verdict verdict = is_routine ? Verdict::kAllow : AskOnce(question);
  // Not even a trace of every access has the other calls of `stat`.
  if (verdict != Verdict::kAllow || access.action != Action::kStat) Report(task, access, verdict);
}

void PolicyClient::NoteStat(const Task& task, const Location& file) {
  NoteLook(task, {Op::kRead, Action::kStat, file.Target(), file.ErrorIfMissing()});
}

Verdict PolicyClient::OnSocket(Access& access, Own own) {
  if (access.error != 0) return Verdict::kAllow;
  // The verdict is not remembered, since the addresses of a name change.
  const Ruling ruling = Ask(QuestionAbout(access, own));
  access.host = ruling.host;
  return ruling.verdict;
}

std::string PolicyClient::AnswerQuery(const Actor& actor, std::string_view query) {
  const DnsReply reply = channel_.Ask(message::DnsQuery{.packet_hex = ToHex(query)});
  Report(actor, {Op::kLookup, Action::kNone, reply.name}, reply.verdict);
  return FromHex(reply.packet_hex);
}

void PolicyClient::ReportRefusal(const Task& task, const Access& access) {
  Report(task, access, Verdict::kDeny);
}

void PolicyClient::Report(const Task& task, const Access& access, Verdict verdict) {
  if (verdict == Verdict::kQuiet) return;
  if (verdict == Verdict::kAllow && !plan_.reports_all) {
    // Such an access is never shown, so nobody is named for it.
    if (LacksParent(access))
      Report({task.ProcessId(), task.Program(), macros_.MacroOf(task, task.ProcessId())}, access, verdict);
    return;
  }
  Actor actor = ActorOf(task);
  // Until the unit's first exec, the process is still a copy of the launcher.
  if (!macros_.HasStarted() && access.op == Op::kExec) actor.program = access.target;
  Report(actor, access, verdict);
}

void PolicyClient::Report(const Actor& actor, Access access, Verdict verdict) {
  if (verdict == Verdict::kQuiet || verdict == Verdict::kResolver) return;
  if (verdict == Verdict::kAllow && !plan_.reports_all && !LacksParent(access)) return;
  if (verdict == Verdict::kDeny) access.error = EACCES;
  const std::lock_guard lock(logging_);
  log_.AddAccess(access, actor,
                 verdict == Verdict::kAllow  ? Finding::kNone
                 : verdict == Verdict::kWarn ? Finding::kWarn
                                             : Finding::kDeny);
  if (verdict == Verdict::kAllow || std::exchange(is_flush_due_, true)) return;
  // A unit may wait for ever for what it was refused. Until then, repeats are still folded.
  std::thread([this] {
    std::this_thread::sleep_for(kLongestSilence);
    Flush();
  }).detach();
}

void PolicyClient::NoteAbsent(const Task& task, const Access& access) {
  const Actor actor = ActorOf(task);
  const std::lock_guard lock(logging_);
  log_.AddAccess(access, actor);
}

void PolicyClient::ReportLoss(std::string_view reason) {
  const std::lock_guard lock(logging_);
  log_.AddLoss(reason);
}

void PolicyClient::NoteExec(const Task& task, const std::string& program) {
  if (plan_.reports_all) {
    const pid_t parent = macros_.HasStarted() ? task.ParentId() : 0;
    const std::lock_guard lock(logging_);
    log_.AddProcess(task.ProcessId(), parent, program);
  }
  macros_.NoteExec(task);
  origins_.NoteExec(task);
}

Actor PolicyClient::ActorOf(const Task& task) {
  const pid_t pid = task.ProcessId();
  return {pid, task.Program(), macros_.MacroOf(task, pid), origins_.StackOf(task)};
}

void PolicyClient::Flush() {
  const std::lock_guard lock(logging_);
  is_flush_due_ = false;
  log_.Flush();
}

}  // namespace sandbox
