#include "launcher/broker/process_broker.h"

#include <sys/resource.h>
#include <sys/syscall.h>

#include <algorithm>
#include <csignal>

#include "common/tag.h"

namespace sandbox {
namespace {

struct ProcessCall {
  int number;
  const char* name;
  int pid;                   // The argument that names the process.
  int signal = kNoArgument;  // The argument that names a signal.
  int single = kNoArgument;  // The value of argument 0 by which `pid` is one process, not a group or a user.
};

// clang-format off
constexpr ProcessCall kCalls[] = {
    {SYS_kill, "kill", 0, 1},
    {SYS_tkill, "tkill", 0, 1},
    {SYS_tgkill, "tgkill", 0, 2},
    {SYS_rt_sigqueueinfo, "rt_sigqueueinfo", 0, 1},
    {SYS_rt_tgsigqueueinfo, "rt_tgsigqueueinfo", 0, 2},
    {SYS_fcntl, "fcntl(F_SETOWN)", 2},
    {SYS_ptrace, "ptrace", 1},
    {SYS_process_vm_readv, "process_vm_readv", 0},
    {SYS_process_vm_writev, "process_vm_writev", 0},
    {SYS_prlimit64, "prlimit", 0},
    {SYS_sched_setaffinity, "sched_setaffinity", 0},
    {SYS_sched_setattr, "sched_setattr", 0},
    {SYS_sched_setparam, "sched_setparam", 0},
    {SYS_sched_setscheduler, "sched_setscheduler", 0},
    {SYS_setpriority, "setpriority", 1, kNoArgument, PRIO_PROCESS},
    {SYS_ioprio_set, "ioprio_set", 1, kNoArgument, 1},
};
// clang-format on

// The unit's process group may be Cargo's too, so its members are signalled one by one.
void SignalGroup(const Request& request, pid_t named, int signal, uint64_t unit_tag) {
  const pid_t caller = request.Caller().ProcessId();
  const pid_t group = named == 0 ? getpgid(caller) : -named;
  int error = ESRCH;
  for (const pid_t member : TaggedProcesses({unit_tag, unit_tag})) {
    if (named == -1 ? member == caller : getpgid(member) != group) continue;
    error = kill(member, signal) == 0 ? 0 : errno;
  }
  request.Fail(error);
}

}  // namespace

std::vector<int> CallsThatNameProcesses() {
  std::vector<int> numbers;
  for (const ProcessCall& call : kCalls) numbers.push_back(call.number);
  return numbers;
}

bool HandleProcessCall(const Request& request, uint64_t unit_tag, PolicyClient& policy,
                       CallRestarter& restarter) {
  const auto* call = std::ranges::find(kCalls, request.Number(), &ProcessCall::number);
  if (call == std::end(kCalls)) return false;
  const pid_t pid = request.IntArg(call->pid);
  const bool names_one = call->single == kNoArgument || request.IntArg(0) == call->single;

  if (call->number == SYS_prlimit64 && request.IntArg(1) == RLIMIT_LOCKS && request.Args()[2] != 0) {
    request.Fail(EPERM);
  } else if (call->number == SYS_kill && pid <= 0) {
    SignalGroup(request, pid, request.IntArg(1), unit_tag);
  } else if (names_one && (pid == 0 || request.Caller().SharesUnitWith(pid))) {
    call->number == SYS_ptrace ? restarter.OnPtrace(request) : request.Continue();
  } else if (names_one && pid > 0 && kill(pid, 0) < 0 && errno == ESRCH) {
    request.Fail(ESRCH);
  } else {
    // Signal 0 only asks whether a process lives, and EPERM answers that.
    if (call->signal == kNoArgument) {
      policy.ReportRefusal(request.Caller(),
                           {op::kSyscall, action::kPlain, std::string(call->name) + " on another process"});
    } else if (request.IntArg(call->signal) != 0) {
      policy.ReportRefusal(request.Caller(), {op::kSignal, action::kPlain, "process " + std::to_string(pid)});
    }
    request.Fail(EPERM);
  }
  return true;
}

}  // namespace sandbox
