#include "common/scratch_list.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <map>
#include <set>

#include "common/error.h"
#include "common/files.h"

namespace sandbox {
namespace {

// A removed file's number goes to the next one, which has another time of birth.
std::string IdentityRecord(const std::string& path) {
  struct statx status {};
  if (statx(AT_FDCWD, path.c_str(), AT_SYMLINK_NOFOLLOW, STATX_INO | STATX_BTIME, &status) < 0) return "";
  std::string record;
  for (const uint64_t number :
       {uint64_t{status.stx_dev_major}, uint64_t{status.stx_dev_minor}, uint64_t{status.stx_ino},
        static_cast<uint64_t>(status.stx_btime.tv_sec), uint64_t{status.stx_btime.tv_nsec}})
    record += std::to_string(number) + " ";
  return record;
}

}  // namespace

void ScratchList::AddName(const std::string& path) {
  Append(path);
  const std::lock_guard lock(mutex_);
  names_.insert(path);
}

bool ScratchList::HasName(const std::string& path) {
  const std::lock_guard lock(mutex_);
  return names_.contains(path);
}

// The file is looked at afterwards, since a call need not leave the one that it was judged for. If we are
// killed first, or the list is full, the change stays open.
void ScratchList::Change(const std::string& path, const std::function<void()>& change) {
  if (!HasName(path)) return change();
  Append("+" + path);
  try {
    change();
  } catch (const SystemError&) {
    Append("-" + path);
    throw;
  }
  Append(IdentityRecord(path));
  Append("-" + path);
}

// Each record ends in a NUL. A name begins with a slash, and a file's identity with a digit. A name after `+`
// counts whatever it leads to, until it comes again after `-`.
void ScratchList::Append(const std::string& record) {
  if (file_.empty() || record.empty()) return;
  const std::lock_guard lock(mutex_);
  if (!opened_)
    opened_ = UniqueFd(
        Check(open(file_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR), "open", file_));
  const auto size = static_cast<ssize_t>(record.size() + 1);
  const ssize_t written = Check(write(opened_.Get(), record.c_str(), size), "write", file_);
  if (written == size) return;
  lseek(opened_.Get(), -written, SEEK_CUR);
  throw SystemError("write", file_, ENOSPC);
}

std::vector<std::string> LeftoversIn(const std::string& list) {
  const std::string text = ReadFile(list).value_or("");
  std::set<std::string_view> identities;
  std::map<std::string_view, int> open_changes;
  for (size_t at = 0, end = 0; (end = text.find('\0', at)) != std::string::npos; at = end + 1) {
    const std::string_view record = std::string_view(text).substr(at, end - at);
    if (record.starts_with('/')) {
      open_changes.try_emplace(record, 0);
    } else if (record.starts_with('+') || record.starts_with('-')) {
      open_changes[record.substr(1)] += record[0] == '+' ? 1 : -1;
    } else {
      identities.insert(record);
    }
  }
  std::vector<std::string> leftovers;
  for (const auto& [name, count] : open_changes) {
    const std::string path(name);
    if (OpenExactly(path, O_PATH | O_NOFOLLOW) && (count > 0 || identities.contains(IdentityRecord(path))))
      leftovers.push_back(path);
  }
  return leftovers;
}

std::vector<std::string> ScratchListsIn(const std::string& directory) {
  std::vector<std::string> lists;
  for (const auto& entry : ListDirectory(directory)) {
    if (entry.name.ends_with(".scratch")) lists.push_back(directory + "/" + entry.name);
  }
  return lists;
}

}  // namespace sandbox
