#include "launcher/broker/broker.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>
#include <thread>

#include "common/error.h"
#include "common/kernel.h"
#include "common/signals.h"
#include "common/tag.h"
#include "launcher/broker/descriptors.h"
#include "launcher/broker/files/stat_calls.h"
#include "launcher/broker/processes.h"
#include "launcher/broker/signals/blocking_calls.h"
#include "launcher/delegation/relay_exec.h"
#include "observe/calls/closed_calls.h"
#include "observe/calls/process_calls.h"

namespace sandbox {
namespace {

// Says whether this is a socket call that the broker performs, and that cannot wait for a peer.
bool IsBriefSocketCall(const Request& request, const Syscall* syscall) {
  const long number = request.Number();
  if (number == SYS_socket || number == SYS_bind || number == SYS_listen) return true;
  if (syscall == nullptr || !syscall->NamesSocket()) return false;
  return (FlagsOf(*syscall, request.Args()) & MSG_DONTWAIT) != 0 ||
         (DescriptorFlags(request.Caller(), request.IntArg(0)).value_or(0) & O_NONBLOCK) != 0;
}

}  // namespace

Broker::Broker(UniqueFd listener, const Plan& plan, const BpfFilter& filter, Grants& grants, Channel& channel)
    : listener_(std::move(listener)),
      plan_(plan),
      grants_(grants),
      channel_(channel),
      limiter_(Limiter::For(plan, channel)),
      policy_(plan, grants, channel),
      restarter_(filter, plan),
      own_(ScratchOf(plan), grants, policy_, made_, restarter_, limiter_),
      files_(plan, grants, policy_, restarter_, own_, limiter_),
      sockets_(plan, policy_, made_, limiter_) {}

Broker& Broker::Start(UniqueFd listener, const Plan& plan, const BpfFilter& filter, Grants& grants,
                      Channel& channel) {
  // From Linux 6.6 on, this hands the processor straight to the broker and back. Before, calls only take
  // longer.
  ioctl(listener.Get(), kernel::kNotifySetFlags, kernel::kSyncWakeUp);
  // The unit's first process has our umask by now. The broker applies each caller's own to what it makes.
  umask(0);
  // We hold a copy of the unit's every new socket.
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  static auto* const broker = new Broker(std::move(listener), plan, filter, grants, channel);
  std::thread([] {
    // Signals are the main thread's to relay. Here they would only interrupt what we do for the unit.
    const sigset_t all = AllSignals();
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    try {
      broker->Serve();
    } catch (const std::exception& error) {
      broker->channel_.Send(message::Error{.cause = error.what()});
      KillTagged({broker->plan_.tag, broker->plan_.tag});
    }
  }).detach();
  return *broker;
}

void Broker::Serve() {
  while (const auto received = Request::Receive(listener_.Get(), plan_.tag)) {
    const std::lock_guard lock(handling_);
    if (is_stopped_) return;
    const Request& request = *received;
    try {
      Handle(request);
    } catch (const SystemError& error) {
      if (error.Number() == EPERM && std::string_view(error.what()).starts_with("process_vm"))
        policy_.ReportLoss(error.what());
      request.Fail(error.Number());
    }
  }
}

void Broker::Handle(const Request& request) {
  // The thread has gone on, so any interruption from now on is of another call.
  TakeInterruption(request.Caller().Tid());
  EndAbandonedCalls();
  // INVARIANT(known-calls-only)
  if (request.IsForeign()) return Refuse(request, {"a 32-bit call", Closure::kRefused, ENOSYS});
  if (own_.HandleTerminalCall(request)) return;
  if (plan_.watches_stat && HandleStatCall(request, policy_)) return;
  const Syscall* syscall = FindSyscall(request.Number());
  if (syscall == nullptr) {
    if (const auto refusal = RefusalOf(request.Number(), request.Args(), plan_.landlock_abi))
      return Refuse(request, *refusal);
  }
  const bool is_birth = std::ranges::count(kBirthCalls, request.Number()) != 0;
  if (is_birth) {
    if (limiter_ != nullptr && !limiter_->AdmitsBirth(request)) return request.Fail(EAGAIN);
    policy_.NoteBirth(request);
  }
  if (restarter_.CanRepeat(request) && IsBriefSocketCall(request, syscall) &&
      restarter_.RestartWithoutSignals(request))
    return;
  if (sockets_.Handle(request, syscall)) return;
  if (is_birth) return request.Continue();
  if (const auto exec = RelayExecFor(plan_, channel_, request.Caller(), request.Number(), request.Args())) {
    if (restarter_.RestartAs(request, *exec)) return;
  }
  if (syscall != nullptr) return files_.Handle(request, *syscall);
  if (request.Number() == SYS_rt_sigaction) return restarter_.OnSigaction(request);
  if (HandleProcessCall(request, plan_.tag, policy_, restarter_)) return;
  Refuse(request, {std::to_string(request.Number()), Closure::kRefused, EPERM});
}

void Broker::Refuse(const Request& request, const Refusal& refusal) {
  if (refusal.closure == Closure::kAbsent) {
    policy_.NoteAbsent(request.Caller(), {Op::kSyscall, Action::kAbsent, refusal.name, refusal.error});
  } else {
    policy_.ReportRefusal(request.Caller(), {Op::kSyscall, Action::kNone, refusal.name});
  }
  request.Fail(refusal.error);
}

void Broker::Stop() {
  const std::lock_guard lock(handling_);
  is_stopped_ = true;
  policy_.Flush();
  grants_.Staged().RemoveAll();
}

}  // namespace sandbox
