#include "launcher/limits/census.h"

#include <fcntl.h>

#include <algorithm>
#include <cstdlib>
#include <stdexcept>

#include "common/files.h"
#include "common/tag.h"

namespace sandbox {
namespace {

// The kernel escapes a newline in a process's name, so a label cannot be forged there.
uint64_t NumberAfter(const std::string& text, const std::string& label) {
  const size_t at = text.find("\n" + label + ":");
  return at == std::string::npos ? 0 : std::strtoull(&text[at + label.size() + 2], nullptr, 10);
}

uint64_t BytesAfter(const std::string& text, const std::string& label) {
  return NumberAfter(text, label) << 10;
}

bool ReadLivingThread(const std::string& directory, CountedProcess& process) {
  const std::string status = ReadFile(directory + "/status").value_or("");
  if (status.find("\nRssAnon:") == std::string::npos) return false;
  process.directory = directory;
  process.parent = static_cast<pid_t>(NumberAfter(status, "PPid"));
  process.threads = NumberAfter(status, "Threads");
  process.memory = {
      BytesAfter(status, "RssAnon") + BytesAfter(status, "VmSwap") + BytesAfter(status, "VmPTE"),
      BytesAfter(status, "RssShmem")};
  return true;
}

// A process lives on after its first thread, whose directory then shows no memory and no descriptors.
CountedProcess ReadProcess(pid_t pid) {
  const std::string directory = "/proc/" + std::to_string(pid);
  CountedProcess process;
  if (ReadLivingThread(directory, process)) return process;
  for (const auto& thread : ListDirectory(directory + "/task")) {
    if (ReadLivingThread(directory + "/task/" + thread.name, process)) break;
  }
  return process;
}

// A process that has run a file which it may not read hides its share, and so counts in full.
Memory ShareOfMemory(const CountedProcess& process) {
  if (process.directory.empty()) return {};
  const auto sums = ReadFile(process.directory + "/smaps_rollup");
  if (!sums) return errno == ESRCH ? Memory() : process.memory;
  const std::string status = ReadFile(process.directory + "/status").value_or("");
  if (status.empty()) return {};
  return {BytesAfter(*sums, "Pss_Anon") + BytesAfter(*sums, "SwapPss") + BytesAfter(status, "VmPTE"),
          BytesAfter(*sums, "Pss_Shmem")};
}

}  // namespace

void RequireSpareDescriptor() {
  if (!UniqueFd(open("/", O_PATH | O_CLOEXEC)))
    throw std::runtime_error("code holds more files open than `ulimit -Hn`, so its limits cannot be kept");
}

void Census::RequireVisible(pid_t task) const {
  if (access(("/proc/" + std::to_string(task) + "/stat").c_str(), R_OK) < 0 && TagOf(task) == tag_)
    throw std::runtime_error("code runs a program that /proc hides, so its limits cannot be kept");
}

void Census::Take() {
  RequireSpareDescriptor();
  std::erase_if(executed_, [&](pid_t pid) { return TagOf(pid) != tag_; });
  for (const pid_t pid : executed_) RequireVisible(pid);
  std::map<pid_t, CountedProcess> found;
  for (const pid_t pid : TaggedProcesses({tag_, tag_})) {
    const auto known = processes_.find(pid);
    (found[pid] = ReadProcess(pid)).first_seen =
        known == processes_.end() ? std::chrono::steady_clock::now() : known->second.first_seen;
  }
  processes_ = std::move(found);
}

uint64_t Census::Threads() const {
  uint64_t threads = 0;
  for (const auto& [pid, process] : processes_) threads += process.threads;
  return threads;
}

Memory Census::MostMemory() const {
  Memory sum;
  for (const auto& [pid, process] : processes_) {
    sum.anonymous += process.memory.anonymous;
    sum.shared += process.memory.shared;
  }
  return sum;
}

Memory Census::ExactMemory() const {
  constexpr std::chrono::milliseconds kYouth(500);
  std::map<pid_t, Memory> shares;
  for (const auto& [pid, process] : processes_) shares[pid] = ShareOfMemory(process);
  Memory sum;
  for (const auto& [pid, process] : processes_) {
    // Until its exec, a child of `vfork` or `posix_spawn` shows all of its parent's memory as its own. So a
    // young process counts only for what it has beyond its parent.
    const auto parent = shares.find(process.parent);
    const bool may_borrow =
        parent != shares.end() && std::chrono::steady_clock::now() - process.first_seen < kYouth;
    const Memory borrowed = may_borrow ? parent->second : Memory();
    const Memory& share = shares[pid];
    sum.anonymous += share.anonymous - std::min(share.anonymous, borrowed.anonymous);
    sum.shared += share.shared - std::min(share.shared, borrowed.shared);
  }
  return sum;
}

}  // namespace sandbox
