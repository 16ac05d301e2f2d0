// The files that a unit made, known by their inodes. INVARIANT(own-is-made): so a name is its own only while
// it leads to the same file.
#pragma once

#include <sys/stat.h>

#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <mutex>
#include <utility>

#include "common/unique_fd.h"

namespace sandbox {

// As the clock by which the kernel stamps new files has it.
using FileTime = std::pair<int64_t, int64_t>;
FileTime FileClock();

// An O_PATH descriptor of the same file, which holds no lock and keeps no program busy.
UniqueFd PathHandle(const UniqueFd& file);

// Its methods may be called from any thread.
class MadeFiles {
 public:
  // `handle` is an O_PATH descriptor.
  void Note(UniqueFd handle);
  // For the calls that give no descriptor, so that another file may have the name by the time that we look.
  void NoteIfNew(UniqueFd handle, mode_t type, FileTime call_began);

  bool Has(const UniqueFd& file);
  bool IsEmpty();

 private:
  using Inode = std::pair<uint64_t, uint64_t>;
  // A removed file's number goes to the next, which only its time of birth tells from it. Within one tick of
  // the clock that is the same too, so until then we keep the inode in use.
  struct Young {
    UniqueFd handle;
    std::chrono::steady_clock::time_point until;
  };

  void LetGo();

  std::mutex mutex_;
  std::map<Inode, FileTime> births_;
  std::deque<Young> young_;
  std::map<Inode, UniqueFd> held_;  // Where the file system keeps no time of birth.
  size_t sweep_at_ = 0;
};

}  // namespace sandbox
