#include "launcher/limits/written_files.h"

#include <linux/magic.h>
#include <sys/vfs.h>

#include <algorithm>
#include <cstdlib>
#include <exception>
#include <stdexcept>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/files/entry.h"
#include "launcher/broker/own/made_files.h"

namespace sandbox {
namespace {

// A sparse file counts for the blocks that it has. An empty one counts too, since inodes run out as well.
uint64_t SpaceOf(const struct stat& status) {
  constexpr uint64_t kLeast = 4096;
  return std::max(static_cast<uint64_t>(status.st_blocks) * S_BLKSIZE, kLeast);
}

bool LiesOn(const UniqueFd& handle, long magic) {
  struct statfs system {};
  return fstatfs(handle.Get(), &system) == 0 && system.f_type == magic;
}

// Gives the number of mappings. The device that /proc names is not always the one that `stat` does, so a file
// goes by its inode alone.
size_t FindMapped(const CountedProcess& process, std::set<ino_t>& in_use) {
  const auto maps = ReadFile(process.directory + "/maps");
  // Such a process hides its descriptors too.
  if (!maps && errno == EACCES)
    throw std::runtime_error("code runs a program that it may not read, so its limits cannot be kept");
  if (!maps) return 0;
  // The inode follows the device, which holds a line's first colon.
  for (size_t at = 0; (at = maps->find(' ', maps->find(':', at))) != std::string::npos;
       at = maps->find('\n', at))
    in_use.insert(std::strtoull(&(*maps)[at], nullptr, 10));
  return std::ranges::count(*maps, '\n');
}

}  // namespace

WrittenFiles::WrittenFiles() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (struct stat status{}; fstat(stream, &status) == 0) inherited_.emplace(status.st_dev, status.st_ino);
  }
}

void WrittenFiles::Track(FileCall& call, const std::function<void()>& perform,
                         std::unique_lock<std::mutex>& lock) {
  const bool is_new = !call.file.Exists() || call.IsUnnamed();
  // A directory grows with each name, a hard link's too, and need not shrink when the name goes.
  for (const Location* file : {&call.file, &call.new_file}) {
    if (!file->path.empty() && (is_new || !call.IsOpen()))
      FollowInCall(OpenExactly(std::string(ParentOf(file->path)), O_PATH | O_DIRECTORY), Kind::kFound);
  }
  if (call.IsOpen()) {
    call.on_opened = [this, is_new, mutex = lock.mutex()](const UniqueFd& opened) {
      const std::lock_guard held(*mutex);
      FollowInCall(PathHandle(opened), is_new ? Kind::kNew : Kind::kFound);
    };
  } else {
    for (const Location* file : {&call.file, &call.new_file}) FollowIfKnown(*file, *call.syscall);
  }
  std::exception_ptr failure;
  lock.unlock();
  try {
    perform();
  } catch (...) {
    failure = std::current_exception();
  }
  lock.lock();
  in_call_.clear();
  if (failure) std::rethrow_exception(failure);
  if (is_new && !call.IsOpen()) Follow(OpenExactly(call.file.path, O_PATH | O_NOFOLLOW), Kind::kNew);
}

void WrittenFiles::FollowInCall(UniqueFd handle, Kind kind) {
  if (struct stat status{}; fstat(handle.Get(), &status) == 0) in_call_.insert(status.st_ino);
  Follow(std::move(handle), kind);
}

// The call may remove or truncate one of the unit's files, which the next measurement is to see.
void WrittenFiles::FollowIfKnown(const Location& file, const Syscall& syscall) {
  if (!file.Exists()) return;
  UniqueFd handle = HandleOf(file);
  struct stat status {};
  Check(fstat(handle.Get(), &status), "fstat", file.path);
  const auto known = files_.find({status.st_dev, status.st_ino});
  if (known == files_.end()) return;
  // NFS keeps a removed file under another name while anybody has a handle, and its directory cannot go.
  if (syscall.call != Call::kRemove || !LiesOn(handle, NFS_SUPER_MAGIC))
    return FollowInCall(std::move(handle), Kind::kFound);
  SetAdded(known->second, 0);
  handles_.erase(known->first);
}

void WrittenFiles::Follow(UniqueFd handle, Kind kind) {
  struct stat status {};
  if (!handle || fstat(handle.Get(), &status) < 0) return;
  const FileId id{status.st_dev, status.st_ino};
  if (inherited_.contains(id) || S_ISCHR(status.st_mode)) return;
  const uint64_t before = kind == Kind::kFound ? SpaceOf(status) : 0;
  File& file = files_.try_emplace(id, File{before, 0, kind != Kind::kMemfd, LiesOn(handle, TMPFS_MAGIC)})
                   .first->second;
  // The file has been truncated, or its number has gone to a new one.
  file.before = std::min(file.before, before);
  if (handles_.try_emplace(id, std::move(handle)).second) ++new_handles_;
}

bool WrittenFiles::IsCrowded() const {
  constexpr size_t kMostNewHandles = 256;
  return new_handles_ >= kMostNewHandles;
}

// Gives the number of descriptors. No broker sees a memfd being made, so those are found here.
size_t WrittenFiles::FindOpen(const CountedProcess& process, std::set<ino_t>& in_use) {
  const auto descriptors = ListDirectory(process.directory + "/fd");
  for (const auto& descriptor : descriptors) {
    const std::string link = process.directory + "/fd/" + descriptor.name;
    UniqueFd handle(open(link.c_str(), O_PATH | O_CLOEXEC));
    struct stat status {};
    if (!handle || fstat(handle.Get(), &status) < 0 || !S_ISREG(status.st_mode)) continue;
    in_use.insert(status.st_ino);
    if (files_.contains({status.st_dev, status.st_ino})) {
      Follow(std::move(handle), Kind::kFound);
    } else if (status.st_nlink == 0 && ReadLink(handle.ProcPath()).value_or("").starts_with("/memfd:")) {
      Follow(std::move(handle), Kind::kMemfd);
    }
  }
  return descriptors.size();
}

void WrittenFiles::Measure(const Census& census) {
  // To look at so many takes about a second, in which the unit is not watched.
  constexpr size_t kMostDescriptors = 100'000;
  constexpr size_t kMostMappings = 500'000;
  std::set<ino_t> in_use = in_call_;
  size_t descriptors = 0;
  size_t mappings = 0;
  for (const auto& [pid, process] : census.Processes()) {
    if (process.directory.empty()) continue;
    descriptors += FindOpen(process, in_use);
    mappings += FindMapped(process, in_use);
    if (descriptors > kMostDescriptors || mappings > kMostMappings)
      throw std::runtime_error("code has too many descriptors or mappings, so its limits cannot be kept");
  }
  RequireSpareDescriptor();
  std::erase_if(handles_, [&](const auto& entry) {
    const auto& [id, handle] = entry;
    File& file = files_.at(id);
    struct stat status {};
    const bool is_there = fstat(handle.Get(), &status) == 0;
    const bool is_used = is_there && in_use.contains(id.second);
    const bool is_gone = !is_used && status.st_nlink == 0;
    file.before = std::min(file.before, SpaceOf(status));
    SetAdded(file, is_gone ? 0 : SpaceOf(status) - file.before);
    if (is_gone) files_.erase(id);
    return !is_used;
  });
  new_handles_ = 0;
}

void WrittenFiles::SetAdded(File& file, uint64_t added) {
  if (file.is_on_disk) on_disk_ += added - file.added;
  if (file.is_in_memory) in_memory_ += added - file.added;
  file.added = added;
}

}  // namespace sandbox
