#include "launcher/broker/signals/path_open.h"

#include <linux/openat2.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <cerrno>

#include "common/error.h"
#include "launcher/stopped_registers.h"

namespace sandbox {

std::optional<PathOpen> PathOpenFor(const Task& task, const FileCall& call) {
  PathOpen open{call.arguments, call.arguments[1], call.flags, call.file.inode};
  if ((call.resolve_flags & RESOLVE_IN_ROOT) == 0) return open;
  const std::string path = task.ReadString(open.path);
  const size_t slashes = std::min(path.find_first_not_of('/'), path.size());
  open.path += slashes;
  const Location plain = Resolve(task, {.dir = static_cast<int>(call.arguments[0]),
                                        .path = path.substr(slashes),
                                        .last_link = LastLinkOf(*call.syscall, call.flags)});
  return plain.Exists() && plain.path == call.file.path ? std::optional(open) : std::nullopt;
}

bool PathOpen::Advance(const Task& task) try {
  StoppedRegisters registers(task.Tid());
  if (has_begun) {
    const auto fd = static_cast<int>(registers.Result());
    // The kernel's own answer to a rename during the lookup.
    if (struct stat status{};
        fd >= 0 && stat(task.DescriptorPath(fd).c_str(), &status) == 0 && status.st_ino != inode)
      registers.SetResult(-EAGAIN);
    // A system call leaves its arguments as they were.
    registers.SetArgument(1, asked[1]);
    registers.SetArgument(2, asked[2]);
  } else {
    const Arguments arguments = registers.Args();
    if (registers.Number() != SYS_openat2 || arguments[1] != asked[1] || arguments[2] != asked[2])
      return false;
    registers.SetNumber(SYS_openat);
    registers.SetArgument(1, path);
    registers.SetArgument(2, flags);
  }
  has_begun = !has_begun;
  registers.Store();
  return has_begun;
} catch (const SystemError&) {
  // The task has been killed.
  return false;
}

}  // namespace sandbox
