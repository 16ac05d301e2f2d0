#include "launcher/broker/files/argument_errors.h"

#include <sys/syscall.h>

#include <cstdio>

#include "launcher/broker/descriptors.h"
#include "observe/calls/file_call.h"

namespace sandbox {
namespace {

bool HasBadFlags(const Syscall& call, int flags) {
  switch (call.call) {
    case Call::kOpen:
      // Which of these go together depends on the kernel's version. An empty path asks it and opens nothing.
      return (flags & O_TMPFILE) != 0 &&
             (flags & ~(O_DIRECTORY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW)) != 0 &&
             syscall(SYS_openat, AT_FDCWD, "", flags, 0) < 0 && errno == EINVAL;
    case Call::kRemove: return (flags & ~AT_REMOVEDIR) != 0;
    case Call::kRename:
      return flags != RENAME_EXCHANGE && (flags & ~(RENAME_NOREPLACE | RENAME_WHITEOUT)) != 0;
    case Call::kLink: return (flags & ~(AT_SYMLINK_FOLLOW | AT_EMPTY_PATH)) != 0;
    case Call::kChmod:
    case Call::kChown:
    case Call::kUtimensat: return (flags & ~(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)) != 0;
    default: return false;
  }
}

}  // namespace

int ArgumentError(const Task& task, const Syscall& syscall, const Arguments& arguments) {
  const int flags = FlagsOf(syscall, arguments);
  if (HasBadFlags(syscall, flags)) return EINVAL;
  if (syscall.call == Call::kTruncate && static_cast<off_t>(arguments.at(syscall.data)) < 0) return EINVAL;
  if (HasPath(syscall, arguments)) return 0;
  const auto fd = static_cast<int>(arguments.at(syscall.dir));
  if (syscall.path != kNoArgument && fd == AT_FDCWD) return EFAULT;
  if (flags != 0) return EINVAL;
  // `fchmod` and its like want a file that is really open.
  return (DescriptorFlags(task, fd).value_or(O_PATH) & O_PATH) != 0 ? EBADF : 0;
}

}  // namespace sandbox
