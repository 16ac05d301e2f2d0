// The space that a unit's files have grown by. The broker makes every change of a name for such a unit, and
// opens every file that it writes. We keep a handle of that file for as long as the unit has it open or
// mapped, so that neither a rename nor a removal hides it. A file that nobody has open keeps its last size.
#pragma once

#include <sys/stat.h>

#include <functional>
#include <map>
#include <mutex>
#include <set>

#include "launcher/limits/census.h"
#include "observe/calls/file_call.h"

namespace sandbox {

class WrittenFiles {
 public:
  WrittenFiles();

  // `perform` makes the call, which writes. A unit can have it wait, by a lease for one, so `lock` is given
  // up meanwhile and measurements go on.
  void Track(FileCall& call, const std::function<void()>& perform, std::unique_lock<std::mutex>& lock);
  void TrackNew(UniqueFd handle) { Follow(std::move(handle), Kind::kNew); }
  void Measure(const Census& census);
  // Says whether so many handles have come since `Measure` that it is time to let go of some.
  [[nodiscard]] bool IsCrowded() const;

  // A file in a tmpfs is in both of these, and a memfd only in the second.
  [[nodiscard]] uint64_t OnDisk() const { return on_disk_; }
  [[nodiscard]] uint64_t InMemory() const { return in_memory_; }

 private:
  using FileId = std::pair<dev_t, ino_t>;
  enum class Kind { kNew, kFound, kMemfd };
  struct File {
    uint64_t before;
    uint64_t added;
    bool is_on_disk;
    bool is_in_memory;
  };

  void Follow(UniqueFd handle, Kind kind);
  void FollowInCall(UniqueFd handle, Kind kind);
  void FollowIfKnown(const Location& file, const Syscall& syscall);
  size_t FindOpen(const CountedProcess& process, std::set<ino_t>& in_use);
  void SetAdded(File& file, uint64_t added);

  std::map<FileId, File> files_;
  std::map<FileId, UniqueFd> handles_;
  // The files behind the standard streams are the user's.
  std::set<FileId> inherited_;
  // The files of the call that is under way count as in use. Only the broker's thread makes such calls.
  std::set<ino_t> in_call_;
  size_t new_handles_ = 0;
  uint64_t on_disk_ = 0;
  uint64_t in_memory_ = 0;
};

}  // namespace sandbox
