#include "launcher/broker/own/made_files.h"

#include <fcntl.h>
#include <sys/sysmacros.h>

#include <ctime>
#include <optional>
#include <thread>

#include "common/error.h"

namespace sandbox {
namespace {

constexpr std::chrono::milliseconds kYouth(50);
// So many descriptors are well within any limit on open files.
constexpr size_t kMaxYoung = 512;

struct Identity {
  std::pair<uint64_t, uint64_t> inode;
  std::optional<FileTime> birth;
  mode_t type;
  bool has_name;
};

Identity IdentityOf(const UniqueFd& file) {
  struct statx status {};
  Check(statx(file.Get(), "", AT_EMPTY_PATH, STATX_BASIC_STATS | STATX_BTIME, &status), "statx", "a file");
  const bool has_birth = (status.stx_mask & STATX_BTIME) != 0 && status.stx_btime.tv_sec != 0;
  return {
      {makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino},
      has_birth ? std::optional(FileTime(status.stx_btime.tv_sec, status.stx_btime.tv_nsec)) : std::nullopt,
      static_cast<mode_t>(status.stx_mode & S_IFMT),
      status.stx_nlink > 0};
}

}  // namespace

FileTime FileClock() {
  timespec now{};
  clock_gettime(CLOCK_REALTIME_COARSE, &now);
  return {now.tv_sec, now.tv_nsec};
}

UniqueFd PathHandle(const UniqueFd& file) {
  return UniqueFd(Check(open(file.ProcPath().c_str(), O_PATH | O_CLOEXEC), "open", "a unit's new file"));
}

void MadeFiles::Note(UniqueFd handle) {
  const Identity identity = IdentityOf(handle);
  const std::lock_guard lock(mutex_);
  if (young_.size() >= kMaxYoung) std::this_thread::sleep_until(young_.front().until);
  LetGo();
  if (identity.birth) {
    births_[identity.inode] = *identity.birth;
    young_.push_back({std::move(handle), std::chrono::steady_clock::now() + kYouth});
  } else {
    held_[identity.inode] = std::move(handle);
  }
}

void MadeFiles::NoteIfNew(UniqueFd handle, mode_t type, FileTime call_began) {
  if (!handle) return;
  const Identity identity = IdentityOf(handle);
  if (identity.type == type && identity.birth.value_or(call_began) >= call_began) Note(std::move(handle));
}

bool MadeFiles::Has(const UniqueFd& file) {
  const Identity identity = IdentityOf(file);
  const std::lock_guard lock(mutex_);
  LetGo();
  if (!identity.birth) return held_.contains(identity.inode);
  const auto found = births_.find(identity.inode);
  return found != births_.end() && found->second == *identity.birth;
}

bool MadeFiles::IsEmpty() {
  const std::lock_guard lock(mutex_);
  return births_.empty() && held_.empty();
}

void MadeFiles::LetGo() {
  const auto now = std::chrono::steady_clock::now();
  while (!young_.empty() && young_.front().until <= now) young_.pop_front();
  if (held_.size() < sweep_at_ + kMaxYoung) return;
  std::erase_if(held_, [](const auto& entry) { return !IdentityOf(entry.second).has_name; });
  sweep_at_ = held_.size();
}

}  // namespace sandbox
