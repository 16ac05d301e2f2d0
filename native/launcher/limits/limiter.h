// Ends a confined unit that goes beyond one of its limits. INVARIANT(within-limits): docs/limits.md says how
// each is kept. A unit with no limit has no limiter.
#pragma once

#include <sys/syscall.h>

#include <array>
#include <atomic>
#include <mutex>
#include <optional>

#include "launcher/broker/request.h"
#include "launcher/channel.h"
#include "launcher/limits/memory_cgroup.h"
#include "launcher/limits/written_files.h"

namespace sandbox {

// Call it before the fork server starts, so that the launchers of a compiler's companions add to its totals.
void ShareTotalsWithCompanions();

class Limiter {
 public:
  // Gives null for a plan without limits. A limiter is never destroyed, since its threads end only with the
  // process.
  static Limiter* For(const Plan& plan, Channel& channel);

  // The unit's first process calls this, before it is confined.
  void Enter() const;
  // Call it once that process carries its tag.
  void Start();
  // Call it once all of the unit has ended. It tells Node of a limit that was exceeded, and gives the wait
  // status to end with.
  int Finish(int wait_status);

  // These are for the broker's thread. `AdmitsBirth` ends the unit where it gives false.
  bool AdmitsBirth(const Request& request);
  void NoteExec(const Task& caller);
  [[nodiscard]] bool TracksFiles() const { return limits_.disk != 0 || limits_.memory != 0; }
  void Track(FileCall& call, const std::function<void()>& perform);
  // Counts the whole of a file that the broker has made or replaced by another call. Any thread may call
  // this.
  void TrackNew(UniqueFd handle);

  struct Usage {
    uint64_t processes;
    uint64_t threads;
    uint64_t memory;
    uint64_t disk;
  };

 private:
  Limiter(const Plan& plan, const Limits& limits, Channel& channel);
  void Repeat(const std::function<std::chrono::nanoseconds()>& step);
  [[nodiscard]] bool TakesCensus() const { return TracksFiles() || limits_.processes != 0; }
  void Measure();
  [[nodiscard]] uint64_t MemoryInUse() const;
  Usage Publish(const Usage& own);
  void Exceed(Limit limit);
  [[nodiscard]] Limit ExceededBy(const Usage& usage) const;

  const Plan& plan_;
  const Limits& limits_;
  Channel& channel_;
  std::optional<MemoryCgroup> cgroup_;
  std::atomic<Limit> exceeded_ = Limit::kNone;

  // While this is held, the unit starts no process and no call that writes, so that none slips past a
  // measurement.
  std::mutex mutex_;
  Census census_;
  WrittenFiles files_;
  // The last measurement, and the births since then.
  Usage usage_{.processes = 1, .threads = 1, .memory = 0, .disk = 0};
  Usage published_{};
  bool is_finished_ = false;
};

}  // namespace sandbox
