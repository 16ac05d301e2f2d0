// What /proc says of a unit's processes, and of the memory that they hold.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <cstdint>
#include <map>
#include <set>
#include <string>

namespace sandbox {

struct Memory {
  // The bytes that no file backs, in RAM or in swap, with their page tables.
  uint64_t anonymous = 0;
  // The bytes of shared memory that are mapped.
  uint64_t shared = 0;
};

struct CountedProcess {
  // The /proc directory of one of its living threads. A zombie has none.
  std::string directory;
  pid_t parent = 0;
  uint64_t threads = 0;
  Memory memory;
  std::chrono::steady_clock::time_point first_seen;
};

// A measurement takes what it cannot open for gone, and a unit can have us hold many descriptors. So this
// throws when there is none left.
void RequireSpareDescriptor();

class Census {
 public:
  explicit Census(uint64_t tag) : tag_(tag) {}

  void Take();
  // With `hidepid`, /proc leaves out a process that has run a file which it may not read, and its children.
  // So `Take` looks for each process that has called `exec`, and no hidden one may start another.
  void NoteExec(pid_t pid) { executed_.insert(pid); }
  void RequireVisible(pid_t task) const;

  [[nodiscard]] const std::map<pid_t, CountedProcess>& Processes() const { return processes_; }
  [[nodiscard]] uint64_t Threads() const;
  // Counts a page once for each process that maps it, which costs nothing.
  [[nodiscard]] Memory MostMemory() const;
  // Counts each page once, for which the kernel walks every page table.
  [[nodiscard]] Memory ExactMemory() const;

 private:
  uint64_t tag_;
  std::map<pid_t, CountedProcess> processes_;
  std::set<pid_t> executed_;
};

}  // namespace sandbox
