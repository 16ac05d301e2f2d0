#include "launcher/broker/origin_tracker.h"

#include <sched.h>
#include <sys/syscall.h>

#include <algorithm>
#include <csignal>

#include "common/error.h"
#include "common/files.h"
#include "observe/bytes.h"

namespace sandbox {
namespace {

constexpr size_t kMaxForks = 256;
constexpr size_t kMaxThreads = 16384;
constexpr size_t kSweepInterval = 64;
// The caller is on its way to sleep, but a busy machine may not let it get there at once.
constexpr int kPatientAttempts = 5000;

bool HasEnded(pid_t pid) { return kill(pid, 0) < 0; }

// Each doctest starts the compiler and the linker, whose functions no report names.
bool IsWorthUnwinding(const Binary& program) {
  const std::string_view name = NameOf(program.path);
  return !program.symbols.IsStripped() && name != "rustc" && name != "rust-lld";
}

// libc keeps a thread's id just above its stack. Threads that have ended may have left entries in between.
SharedStack OriginOfThread(const std::map<uint64_t, SharedStack>& threads, const Task& task, uint64_t stack) {
  constexpr int kMaxStale = 64;
  auto entry = threads.lower_bound(stack);
  for (int tried = 0; entry != threads.end() && tried < kMaxStale; ++entry, ++tried) {
    if (ValueAt<pid_t>(task.ReadUpTo(entry->first, sizeof(pid_t)), 0) == task.Tid()) return entry->second;
  }
  return nullptr;
}

}  // namespace

void OriginTracker::NoteBirth(const Request& request) try {
  if (!is_on_) return;
  const Task& task = request.Caller();
  const pid_t pid = task.ProcessId();
  SharedStack stack = Unwind(task, pid);
  if (request.Number() == SYS_clone && (request.Args()[0] & CLONE_THREAD) != 0) {
    auto& threads = ProcessOf(task, pid).threads;
    if (threads.size() >= kMaxThreads) threads.clear();
    threads[request.Args()[2]] = std::move(stack);
  } else {
    if (forks_.size() >= kMaxForks) forks_.pop_back();
    forks_.push_front({pid, task.Tid(), std::move(stack)});
  }
} catch (const SystemError&) {
  // The call must not fail for want of a label.
  return;
}

void OriginTracker::NoteExec(const Task& task) try {
  if (!is_on_) return;
  const pid_t pid = task.ProcessId();
  Process& process = ProcessOf(task, pid);
  // A process that was started in order to call exec has its parent's stack for an origin already.
  process = {.origin = process.has_called_exec ? Unwind(task, pid) : process.origin, .has_called_exec = true};
} catch (const SystemError&) {
  // The call must not fail for want of a label.
  return;
}

SharedStack OriginTracker::StackOf(const Task& task) try {
  return is_on_ ? Unwind(task, task.ProcessId()) : nullptr;
} catch (const SystemError&) {
  return nullptr;
}

SharedStack OriginTracker::Unwind(const Task& task, pid_t pid) {
  Process& process = ProcessOf(task, pid);
  CallStack stack{unwinder_.Open(task.Program()), task.Tid() == pid, process.origin};
  const auto registers =
      IsWorthUnwinding(*stack.program) ? SleepingRegisters(task, kPatientAttempts) : std::nullopt;
  // Whichever thread this is, it has only the origin of its process, as a first thread has.
  if (!registers)
    return unwinder_.WithoutFrames(
        {.program = stack.program, .is_first_thread = true, .origin = stack.origin});
  if (!stack.is_first_thread) {
    if (auto origin = OriginOfThread(process.threads, task, registers->stack)) stack.origin = origin;
  }
  return unwinder_.Complete(std::move(stack), task, *registers, process.mappings);
}

OriginTracker::Process& OriginTracker::ProcessOf(const Task& task, pid_t pid) {
  if (const auto known = processes_.find(pid); known != processes_.end()) return known->second;
  if (processes_.size() >= next_sweep_) {
    std::erase_if(processes_, [](const auto& entry) { return HasEnded(entry.first); });
    next_sweep_ = processes_.size() + kSweepInterval;
  }
  return processes_[pid] = {.origin = TakeFork(task, pid)};
}

// Gives no stack where it cannot be told which call made this process.
SharedStack OriginTracker::TakeFork(const Task& task, pid_t pid) {
  const pid_t parent = task.ParentId();
  const auto take = [&](const auto& could_be) -> SharedStack {
    const auto found = std::ranges::find_if(forks_, could_be);
    if (found == forks_.end()) return nullptr;
    const auto differs = [&](const Fork& other) { return other.stack != found->stack && could_be(other); };
    if (std::ranges::any_of(forks_, differs)) return nullptr;
    SharedStack stack = found->stack;
    forks_.erase(found);
    return stack;
  };
  // A process that was put in the background has lost its parent.
  if (!task.SharesUnitWith(parent)) {
    return take([](const Fork& fork) {
      const char state = Task(fork.parent, 0).State();
      return state == '\0' || state == 'Z' || state == 'X';
    });
  }
  if (auto stack = take([&](const Fork& fork) { return fork.parent == parent; })) return stack;
  // Tests that run side by side each start processes, and the kernel knows which thread started this one.
  const auto found = std::ranges::find_if(forks_, [&](const Fork& fork) {
    if (fork.parent != parent) return false;
    const auto children =
        ReadFile(Task(parent, 0).ProcPath("task/" + std::to_string(fork.thread) + "/children"));
    return (' ' + children.value_or("")).find(' ' + std::to_string(pid) + ' ') != std::string::npos;
  });
  if (found == forks_.end()) return nullptr;
  SharedStack stack = found->stack;
  forks_.erase(found);
  return stack;
}

}  // namespace sandbox
