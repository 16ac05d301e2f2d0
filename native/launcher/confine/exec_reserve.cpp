#include "launcher/confine/exec_reserve.h"

#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdio>

#include "common/error.h"
#include "common/files.h"

namespace sandbox {
namespace {

// Each is used again once the unit has removed what it stood for.
constexpr int kDirectories = 8;
constexpr int kFiles = 24;

bool IsSame(const struct stat& a, const struct stat& b) {
  return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

// Gives the file, emptied, unless it still has another name or is open anywhere. Only then can it be leased.
UniqueFd TakeIdleFile(const std::string& home, bool was_placed) {
  struct stat status {};
  if (lstat(home.c_str(), &status) < 0 || status.st_nlink != 1 || chmod(home.c_str(), S_IRWXU) < 0) return {};
  UniqueFd file = OpenExactly(home, O_WRONLY);
  if (!file || !was_placed) return file;
  // Should the lease be broken, SIGIO would end us.
  const bool is_idle = fcntl(file.Get(), F_SETSIG, SIGURG) == 0 &&
                       fcntl(file.Get(), F_SETLEASE, F_WRLCK) == 0 &&
                       fcntl(file.Get(), F_SETLEASE, F_UNLCK) == 0;
  return is_idle && ftruncate(file.Get(), 0) == 0 ? std::move(file) : UniqueFd();
}

bool Copy(const UniqueFd& from, const struct stat& status, const UniqueFd& to) {
  const UniqueFd source(open(from.ProcPath().c_str(), O_RDONLY | O_CLOEXEC));
  if (!source || ftruncate(to.Get(), status.st_size) < 0) return false;
  // INVARIANT(within-limits): holes stay holes, or a sparse file would have us fill the disk.
  for (off_t at = 0; (at = lseek(source.Get(), at, SEEK_DATA)) >= 0 && at < status.st_size;) {
    const off_t end = std::min(lseek(source.Get(), at, SEEK_HOLE), status.st_size);
    if (end <= at || lseek(to.Get(), at, SEEK_SET) < 0 ||
        sendfile(to.Get(), source.Get(), &at, end - at) <= 0)
      return false;
  }
  const std::array times{status.st_atim, status.st_mtim};
  return fchmod(to.Get(), status.st_mode & ACCESSPERMS) == 0 && futimens(to.Get(), times.data()) == 0;
}

}  // namespace

void ExecReserve::Prepare(const std::string& directory, Staging& staging, LandlockRuleset& ruleset) {
  // The reserve lies where a stand-in for a name in that directory would wait.
  const UniqueFd store = staging.Prepare(directory + "/.", S_IFDIR);
  const auto store_path = store ? ReadLink(store.ProcPath()) : std::nullopt;
  if (!store_path) return;
  struct statx mount {};
  Check(statx(store.Get(), "", AT_EMPTY_PATH, STATX_MNT_ID, &mount), "statx", *store_path);
  if (std::ranges::count(mounts_, mount.stx_mnt_id) > 0) return;
  mounts_.push_back(mount.stx_mnt_id);
  for (int index = 0; index < kDirectories + kFiles; ++index) {
    const mode_t type = index < kDirectories ? S_IFDIR : S_IFREG;
    const std::string home = *store_path + "/" + std::to_string(index);
    if ((S_ISDIR(type) ? mkdir(home.c_str(), S_IRWXU) : mknod(home.c_str(), type | S_IRWXU, 0)) < 0) return;
    const UniqueFd made = OpenExactly(home, O_PATH);
    struct stat status {};
    Check(fstat(made.Get(), &status), "fstat", home);
    // The kernel reads a program to run it.
    ruleset.Allow(made, type, right::kRead | right::kExec, home);
    items_.push_back({home, type, status.st_dev, status.st_ino});
  }
}

// Landlock keeps each inode in use, so no other file can have its number.
size_t ExecReserve::IndexOf(const struct stat& file) const {
  const auto is_it = [&](const Item& item) {
    return item.device == file.st_dev && item.inode == file.st_ino;
  };
  return std::ranges::find_if(items_, is_it) - items_.begin();
}

bool ExecReserve::Covers(std::string_view path) const {
  for (; !items_.empty() && path != "/"; path = ParentOf(path)) {
    struct stat status {};
    if (lstat(std::string(path).c_str(), &status) == 0 && IndexOf(status) < items_.size()) return true;
  }
  return false;
}

UniqueFd ExecReserve::PlaceDirectory(const UniqueFd& parent, const std::string& name, mode_t mode) {
  for (Item& item : items_) {
    if (item.type != S_IFDIR || item.is_placed) continue;
    UniqueFd handle = OpenExactly(item.home, O_PATH);
    if (!handle || renameat2(AT_FDCWD, item.home.c_str(), parent.Get(), name.c_str(), RENAME_NOREPLACE) < 0)
      continue;
    item.is_placed = true;
    chmod(handle.ProcPath().c_str(), mode);
    utimensat(AT_FDCWD, handle.ProcPath().c_str(), nullptr, 0);
    return handle;
  }
  return {};
}

bool ExecReserve::WithdrawDirectory(const UniqueFd& directory, const UniqueFd& parent,
                                    const std::string& name) {
  struct stat status {};
  Check(fstat(directory.Get(), &status), "fstat", name);
  const size_t index = IndexOf(status);
  if (index == items_.size() || items_[index].type != S_IFDIR) return false;
  const UniqueFd listed(open(directory.ProcPath().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!listed || !ListDirectory(listed.Get()).empty() ||
      renameat2(parent.Get(), name.c_str(), AT_FDCWD, items_[index].home.c_str(), RENAME_NOREPLACE) < 0)
    return false;
  items_[index].is_placed = false;
  return true;
}

UniqueFd ExecReserve::ReplaceProgram(const UniqueFd& program, const UniqueFd& parent,
                                     const std::string& name) {
  struct stat original {};
  Check(fstat(program.Get(), &original), "fstat", name);
  for (Item& item : items_) {
    if (item.type != S_IFREG || item.device != original.st_dev) continue;
    const UniqueFd copy = TakeIdleFile(item.home, item.is_placed);
    if (!copy) continue;
    item.is_placed = true;
    const std::string second = item.home + ".next";
    if (!Copy(program, original, copy) || link(item.home.c_str(), second.c_str()) < 0) return {};
    const auto exchange = [&] {
      return renameat2(AT_FDCWD, second.c_str(), parent.Get(), name.c_str(), RENAME_EXCHANGE) == 0;
    };
    struct stat replaced {};
    const bool is_exchanged = exchange();
    const bool is_replaced =
        is_exchanged && lstat(second.c_str(), &replaced) == 0 && IsSame(replaced, original);
    // Somebody else's file has taken the name since it was judged.
    if (is_exchanged && !is_replaced) exchange();
    unlink(second.c_str());
    if (is_replaced) return OpenExactly(item.home, O_PATH);
  }
  return {};
}

}  // namespace sandbox
