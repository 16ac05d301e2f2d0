#include "observe/calls/syscall_table.h"

#include <fcntl.h>
#include <sys/syscall.h>

#include <algorithm>

#include "common/kernel.h"

namespace sandbox {
namespace {

using enum Call;

// clang-format off
constexpr Syscall kTable[] = {
    {.number = SYS_openat, .name = "openat", .call = kOpen, .dir = 0, .path = 1, .flags = 2, .data = 3},
    {.number = SYS_openat2, .name = "openat2", .call = kOpenHow, .dir = 0, .path = 1, .data = 2},
    {.number = SYS_execve, .name = "execve", .call = kExec, .path = 0},
    {.number = SYS_execveat, .name = "execveat", .call = kExec, .dir = 0, .path = 1, .flags = 4},
    {.number = SYS_mkdirat, .name = "mkdirat", .call = kMkdir, .dir = 0, .path = 1, .data = 2},
    {.number = SYS_mknodat, .name = "mknodat", .call = kMknod, .dir = 0, .path = 1, .data = 2},
    {.number = SYS_unlinkat, .name = "unlinkat", .call = kRemove, .dir = 0, .path = 1, .flags = 2},
    {.number = SYS_renameat, .name = "renameat", .call = kRename, .dir = 0, .path = 1, .new_dir = 2, .new_path = 3},
    {.number = SYS_renameat2, .name = "renameat2", .call = kRename, .dir = 0, .path = 1, .new_dir = 2, .new_path = 3, .flags = 4},
    {.number = SYS_linkat, .name = "linkat", .call = kLink, .dir = 0, .path = 1, .new_dir = 2, .new_path = 3, .flags = 4},
    {.number = SYS_symlinkat, .name = "symlinkat", .call = kSymlink, .dir = 1, .path = 2, .data = 0},
    {.number = SYS_truncate, .name = "truncate", .call = kTruncate, .path = 0, .data = 1},
    {.number = SYS_fchmod, .name = "fchmod", .call = kChmod, .dir = 0, .data = 1},
    {.number = SYS_fchmodat, .name = "fchmodat", .call = kChmod, .dir = 0, .path = 1, .data = 2},
    {.number = kernel::kFchmodat2, .name = "fchmodat2", .call = kChmod, .dir = 0, .path = 1, .flags = 3, .data = 2},
    {.number = SYS_fchown, .name = "fchown", .call = kChown, .dir = 0, .data = 1},
    {.number = SYS_fchownat, .name = "fchownat", .call = kChown, .dir = 0, .path = 1, .flags = 4, .data = 2},
    {.number = SYS_utimensat, .name = "utimensat", .call = kUtimensat, .dir = 0, .path = 1, .flags = 3, .data = 2},
    {.number = SYS_setxattr, .name = "setxattr", .call = kSetXattr, .path = 0, .data = 1},
    {.number = SYS_lsetxattr, .name = "lsetxattr", .call = kSetXattr, .path = 0, .data = 1, .implied_flags = AT_SYMLINK_NOFOLLOW},
    {.number = SYS_fsetxattr, .name = "fsetxattr", .call = kSetXattr, .dir = 0, .data = 1},
    {.number = SYS_removexattr, .name = "removexattr", .call = kRemoveXattr, .path = 0, .data = 1},
    {.number = SYS_lremovexattr, .name = "lremovexattr", .call = kRemoveXattr, .path = 0, .data = 1, .implied_flags = AT_SYMLINK_NOFOLLOW},
    {.number = SYS_fremovexattr, .name = "fremovexattr", .call = kRemoveXattr, .dir = 0, .data = 1},
    {.number = SYS_connect, .name = "connect", .call = kConnect, .data = 1},
    {.number = SYS_bind, .name = "bind", .call = kBind, .data = 1},
    {.number = SYS_sendto, .name = "sendto", .call = kSendTo, .flags = 3, .data = 4},
    {.number = SYS_sendmsg, .name = "sendmsg", .call = kSendMessage, .flags = 2, .data = 1},
    {.number = SYS_sendmmsg, .name = "sendmmsg", .call = kSendMessages, .flags = 3, .data = 1},
#ifdef __x86_64__
    {.number = SYS_open, .name = "open", .call = kOpen, .path = 0, .flags = 1, .data = 2},
    {.number = SYS_creat, .name = "creat", .call = kOpen, .path = 0, .data = 1, .implied_flags = O_CREAT | O_WRONLY | O_TRUNC},
    {.number = SYS_mkdir, .name = "mkdir", .call = kMkdir, .path = 0, .data = 1},
    {.number = SYS_mknod, .name = "mknod", .call = kMknod, .path = 0, .data = 1},
    {.number = SYS_unlink, .name = "unlink", .call = kRemove, .path = 0},
    {.number = SYS_rmdir, .name = "rmdir", .call = kRemove, .path = 0, .implied_flags = AT_REMOVEDIR},
    {.number = SYS_rename, .name = "rename", .call = kRename, .path = 0, .new_path = 1},
    {.number = SYS_link, .name = "link", .call = kLink, .path = 0, .new_path = 1},
    {.number = SYS_symlink, .name = "symlink", .call = kSymlink, .path = 1, .data = 0},
    {.number = SYS_chmod, .name = "chmod", .call = kChmod, .path = 0, .data = 1},
    {.number = SYS_chown, .name = "chown", .call = kChown, .path = 0, .data = 1},
    {.number = SYS_lchown, .name = "lchown", .call = kChown, .path = 0, .data = 1, .implied_flags = AT_SYMLINK_NOFOLLOW},
    {.number = SYS_utime, .name = "utime", .call = kUtime, .path = 0, .data = 1},
    {.number = SYS_utimes, .name = "utimes", .call = kUtimes, .path = 0, .data = 1},
    {.number = SYS_futimesat, .name = "futimesat", .call = kUtimes, .dir = 0, .path = 1, .data = 2},
#endif
};
// clang-format on

}  // namespace

std::span<const Syscall> SyscallTable() { return kTable; }

const Syscall* FindSyscall(long number) {
  const auto* found = std::ranges::find(kTable, number, &Syscall::number);
  return found == std::end(kTable) ? nullptr : found;
}

}  // namespace sandbox
