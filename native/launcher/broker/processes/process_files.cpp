#include "launcher/broker/processes/process_files.h"

#include <linux/magic.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "common/error.h"
#include "common/files.h"

namespace sandbox {

bool IsPublic(const Location& file, std::string_view procfs) {
  constexpr std::array<std::string_view, 6> kNames{"cgroup", "cmdline", "comm", "stat", "statm", "status"};
  return file.type == S_IFDIR ? ParentOf(file.path) == procfs
                              : std::ranges::count(kNames, NameOf(file.path)) > 0;
}

bool IsClosedInOtherProcfs(const UniqueFd& opened, const Location& file) {
  constexpr ino_t kRootInode = 1;
  struct statfs system {};
  // A file system that cannot say what it is, is no procfs.
  if (fstatfs(opened.Get(), &system) < 0 || system.f_type != PROC_SUPER_MAGIC) return false;
  struct stat own {};
  Check(fstat(opened.Get(), &own), "fstat", file.path);
  for (std::string_view root = file.path;; root = ParentOf(root)) {
    struct stat status {};
    const UniqueFd handle = OpenExactly(std::string(root), O_PATH);
    if (handle && fstat(handle.Get(), &status) == 0 && status.st_dev == own.st_dev &&
        status.st_ino == kRootInode) {
      if (root == "/proc" || root == file.path) return false;
      return std::isdigit(static_cast<unsigned char>(file.path[root.size() + 1])) != 0 &&
             !IsPublic(file, root);
    }
    // A part of a procfs is mounted by itself, and may be any process's.
    if (root == "/") return true;
  }
}

}  // namespace sandbox
