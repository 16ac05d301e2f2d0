#include "common/tag.h"

#include <sys/resource.h>

#include <csignal>
#include <cstdlib>
#include <set>

#include "common/error.h"
#include "common/files.h"

namespace sandbox {
namespace {

bool IsTagged(pid_t task, TagRange tags) {
  const auto tag = TagOf(task);
  return tag && *tag >= tags.first && *tag <= tags.last;
}

// With `hidepid`, /proc leaves out even a process of ours once it has executed a file that it cannot read.
bool HidesProcesses() {
  return ReadFile("/proc/self/mounts").value_or("hidepid=").find("hidepid=") != std::string::npos;
}

std::vector<pid_t> TaggedAmongAllIds(TagRange tags) {
  constexpr const char* kKernelsLimit = "4194304";
  const long end =
      std::strtol(ReadFile("/proc/sys/kernel/pid_max").value_or(kKernelsLimit).c_str(), nullptr, 10);
  std::vector<pid_t> found;
  for (pid_t pid = 1; pid < end; ++pid) {
    if (IsTagged(pid, tags)) found.push_back(pid);
  }
  return found;
}

}  // namespace

void SetOwnTag(uint64_t tag) {
  const rlimit limit{tag, tag};
  Check(setrlimit(RLIMIT_LOCKS, &limit), "setrlimit", "RLIMIT_LOCKS, which must be unlimited");
}

std::optional<uint64_t> TagOf(pid_t task) {
  rlimit limit{};
  if (prlimit(task, RLIMIT_LOCKS, nullptr, &limit) < 0) return std::nullopt;
  return limit.rlim_max;
}

std::vector<pid_t> TaggedProcesses(TagRange tags) {
  std::vector<pid_t> found;
  for (const auto& entry : ListDirectory("/proc")) {
    const auto pid = static_cast<pid_t>(std::strtol(entry.name.c_str(), nullptr, 10));
    if (pid > 0 && IsTagged(pid, tags)) found.push_back(pid);
  }
  return found;
}

void KillTagged(TagRange tags, Search search) {
  const bool tries_all = search == Search::kThorough && HidesProcesses();
  std::set<pid_t> killed;
  for (bool found_new = true; found_new;) {
    found_new = false;
    for (const pid_t pid : tries_all ? TaggedAmongAllIds(tags) : TaggedProcesses(tags)) {
      kill(pid, SIGKILL);
      found_new |= killed.insert(pid).second;
    }
  }
}

}  // namespace sandbox
