#include "launcher/broker/signals/path_open.h"

#include <linux/openat2.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/user.h>

#include <cerrno>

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

#ifdef __x86_64__
bool PathOpen::Advance(const Task& task) {
  user_regs_struct registers{};
  if (ptrace(PTRACE_GETREGS, task.Tid(), nullptr, &registers) < 0) return false;
  if (has_begun) {
    const auto fd = static_cast<int>(registers.rax);
    // The kernel's own answer to a rename during the lookup.
    if (struct stat status{};
        fd >= 0 && stat(task.DescriptorPath(fd).c_str(), &status) == 0 && status.st_ino != inode)
      registers.rax = -EAGAIN;
    // A system call leaves its arguments as they were.
    registers.rsi = asked[1];
    registers.rdx = asked[2];
  } else {
    if (registers.orig_rax != SYS_openat2 || registers.rsi != asked[1] || registers.rdx != asked[2])
      return false;
    registers.orig_rax = SYS_openat;
    registers.rsi = path;
    registers.rdx = flags;
  }
  has_begun = !has_begun;
  return ptrace(PTRACE_SETREGS, task.Tid(), nullptr, &registers) == 0 && has_begun;
}
#else
bool PathOpen::Advance(const Task& /*task*/) { return false; }
#endif

}  // namespace sandbox
