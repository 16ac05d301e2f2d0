#include "launcher/limits/limiter.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <algorithm>
#include <thread>

#include "common/error.h"
#include "common/signals.h"
#include "common/tag.h"

namespace sandbox {
namespace {

using Nanoseconds = std::chrono::nanoseconds;

constexpr Nanoseconds kShortestPause = std::chrono::milliseconds(50);
constexpr Nanoseconds kLongestPause = std::chrono::seconds(1);

// What a compiler and its companions use together. It lies in memory that their launchers share, and that no
// unit has after its exec.
struct Totals {
  std::atomic<uint64_t> processes, threads, memory, disk;
  std::atomic<bool> is_exceeded;
};

Totals& SharedTotals() {
  static void* const page =
      mmap(nullptr, sizeof(Totals), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) throw SystemError("mmap", "a unit's totals");
  return *static_cast<Totals*>(page);
}

Nanoseconds TimeOn(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return std::chrono::seconds(time.tv_sec) + Nanoseconds(time.tv_nsec);
}

bool IsOver(uint64_t used, uint64_t limit) { return limit != 0 && used > limit; }

}  // namespace

void ShareTotalsWithCompanions() { SharedTotals(); }

Limiter* Limiter::For(const Plan& plan, Channel& channel) {
  static auto* const limiter = plan.limits ? new Limiter(plan, *plan.limits, channel) : nullptr;
  return limiter;
}

Limiter::Limiter(const Plan& plan, const Limits& limits, Channel& channel)
    : plan_(plan), limits_(limits), channel_(channel), census_(plan.tag) {
  if (!limits.cgroup.empty()) cgroup_.emplace(limits.cgroup, limits.memory);
}

void Limiter::Enter() const {
  if (cgroup_) cgroup_->Join();
  // The kernel writes a core dump with no call that we could track.
  const rlimit none{};
  if (TracksFiles()) Check(setrlimit(RLIMIT_CORE, &none), "setrlimit", "RLIMIT_CORE");
}

void Limiter::Start() {
  // A unit can ignore Ctrl-Z, and a test can have its terminal stop our process group. We must watch on.
  for (const int signal : {SIGTSTP, SIGTTIN, SIGTTOU}) {
    if (std::signal(signal, SIG_IGN) == SIG_ERR) throw SystemError("signal", "the terminal's stop signals");
  }
  Repeat([this] {
    const Nanoseconds began = TimeOn(CLOCK_THREAD_CPUTIME_ID);
    const std::lock_guard lock(mutex_);
    if (!is_finished_) Measure();
    // Measuring takes at most a tenth of a processor, unless the unit is very large.
    return std::clamp(10 * (TimeOn(CLOCK_THREAD_CPUTIME_ID) - began), kShortestPause, kLongestPause);
  });
  // The clock has a thread of its own, which no slow measurement holds up.
  if (limits_.milliseconds == 0) return;
  Repeat([this, last = TimeOn(CLOCK_MONOTONIC), spent = Nanoseconds()]() mutable {
    // CLOCK_MONOTONIC stands while the machine sleeps. A long gap means that we were stopped or frozen.
    const Nanoseconds now = TimeOn(CLOCK_MONOTONIC);
    const Nanoseconds gap = std::min(now - std::exchange(last, now), kLongestPause);
    const bool is_build_stopped = Task(getppid(), plan_.tag).State() == 'T';
    if (!is_build_stopped) spent += gap;
    if (IsOver(spent / std::chrono::milliseconds(1), limits_.milliseconds)) Exceed(Limit::kTime);
    return kShortestPause;
  });
}

// `step` gives the pause before its next call.
void Limiter::Repeat(const std::function<Nanoseconds()>& step) {
  std::thread([this, step] {
    const sigset_t all = AllSignals();
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    try {
      for (Nanoseconds pause = kShortestPause;; pause = step()) std::this_thread::sleep_for(pause);
    } catch (const std::exception& error) {
      channel_.Send(message::Error{.cause = error.what()});
      KillTagged({plan_.tag, plan_.tag});
    }
  }).detach();
}

int Limiter::Finish(int wait_status) {
  const std::lock_guard lock(mutex_);
  // A unit may have written too much, or met its cgroup's limit, since the last measurement.
  Measure();
  is_finished_ = true;
  // What a linker has written stays its compiler's. rustdoc removes each doctest's program, where we cannot
  // see.
  Publish({.processes = 0, .threads = 0, .memory = 0, .disk = plan_.is_compiler ? usage_.disk : 0});
  if (cgroup_) cgroup_->Remove();
  const Limit exceeded = exceeded_;
  if (exceeded == Limit::kNone) return wait_status;
  channel_.Send(message::Exceeded{.limit = exceeded});
  return W_EXITCODE(0, SIGKILL);
}

// Each birth waits for us, so a fork loop neither outruns the count nor starves us, and none escapes the
// kill.
bool Limiter::AdmitsBirth(const Request& request) {
  const uint64_t flags = request.Number() == SYS_clone ? request.Args()[0] : 0;
  const auto count_birth = [&] {
    usage_.processes += (flags & CLONE_THREAD) == 0 ? 1 : 0;
    ++usage_.threads;
    return ExceededBy(usage_);
  };
  const std::lock_guard lock(mutex_);
  if (TakesCensus()) census_.RequireVisible(request.Caller().Tid());
  // We see no deaths, so the count is only an upper bound.
  if (count_birth() != Limit::kNone) {
    Measure();
    Exceed(count_birth());
  }
  if (exceeded_ == Limit::kNone && !SharedTotals().is_exceeded) return true;
  KillTagged({plan_.tag, plan_.tag});
  return false;
}

void Limiter::NoteExec(const Task& caller) {
  const std::lock_guard lock(mutex_);
  if (TakesCensus()) census_.NoteExec(caller.ProcessId());
}

void Limiter::Track(FileCall& call, const std::function<void()>& perform) {
  std::unique_lock lock(mutex_);
  if (files_.IsCrowded()) Measure();
  files_.Track(call, perform, lock);
}

void Limiter::TrackNew(UniqueFd handle) {
  const std::lock_guard lock(mutex_);
  if (TracksFiles()) files_.TrackNew(std::move(handle));
}

void Limiter::Measure() {
  if (SharedTotals().is_exceeded) KillTagged({plan_.tag, plan_.tag});
  if (cgroup_ && cgroup_->HasRunOut()) Exceed(Limit::kMemory);
  if (!TakesCensus()) return;
  census_.Take();
  if (TracksFiles()) files_.Measure(census_);
  usage_ = {census_.Processes().size(), census_.Threads(), MemoryInUse(), files_.OnDisk()};
  const Usage total = Publish(usage_);
  Exceed(ExceededBy(limits_.is_companion ? usage_ : total));
}

uint64_t Limiter::MemoryInUse() const {
  // A file in memory is often mapped as well, and must not count twice.
  const auto with_files = [&](const Memory& memory) {
    return memory.anonymous + std::max(memory.shared, files_.InMemory());
  };
  const uint64_t most = with_files(census_.MostMemory());
  const uint64_t of_others = SharedTotals().memory - published_.memory;
  const bool is_enough = !limits_.is_companion && !IsOver(most + of_others, limits_.memory);
  return limits_.memory == 0 || is_enough ? most : with_files(census_.ExactMemory());
}

// Gives the totals. Unsigned numbers wrap, so a sum also goes down by this.
Limiter::Usage Limiter::Publish(const Usage& own) {
  const Usage before = std::exchange(published_, own);
  Totals& totals = SharedTotals();
  return {totals.processes += own.processes - before.processes,
          totals.threads += own.threads - before.threads, totals.memory += own.memory - before.memory,
          totals.disk += own.disk - before.disk};
}

Limit Limiter::ExceededBy(const Usage& usage) const {
  if (IsOver(usage.processes, limits_.processes)) return Limit::kProcesses;
  if (IsOver(usage.threads, limits_.threads)) return Limit::kThreads;
  if (IsOver(usage.memory, limits_.memory)) return Limit::kMemory;
  return IsOver(usage.disk, limits_.disk) ? Limit::kDisk : Limit::kNone;
}

// It does nothing for `kNone`. The first limit that is exceeded is the one to report.
void Limiter::Exceed(Limit limit) {
  if (limit == Limit::kNone) return;
  Limit none = Limit::kNone;
  exceeded_.compare_exchange_strong(none, limit);
  if (!limits_.is_companion) SharedTotals().is_exceeded = true;
  KillTagged({plan_.tag, plan_.tag});
}

}  // namespace sandbox
