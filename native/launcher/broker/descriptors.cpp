#include "launcher/broker/descriptors.h"

#include <sys/syscall.h>

#include <cstdlib>
#include <utility>

#include "common/error.h"
#include "common/files.h"
#include "common/kernel.h"

namespace sandbox {

bool CanCopyDescriptors() {
  static const bool can = [] {
    const UniqueFd self(syscall(SYS_pidfd_open, getpid(), 0));
    return self && UniqueFd(syscall(SYS_pidfd_getfd, self.Get(), self.Get(), 0));
  }();
  return can;
}

UniqueFd CopyDescriptor(const Task& task, int fd) {
  // A pidfd costs more than the copy, so the last is kept. It fails once its thread has ended.
  thread_local pid_t last_tid = 0;
  thread_local UniqueFd thread;
  if (std::exchange(last_tid, task.Tid()) == task.Tid()) {
    if (UniqueFd copy{syscall(SYS_pidfd_getfd, thread.Get(), fd, 0)}) return copy;
  }
  thread = UniqueFd(syscall(SYS_pidfd_open, task.Tid(), kernel::kPidfdThread));
  // Before Linux 6.9 only a whole process has a pidfd. Its threads share their descriptors.
  const UniqueFd process(
      thread ? -1 : Check(syscall(SYS_pidfd_open, task.ProcessId(), 0), "pidfd_open", "a unit"));
  const int owner = thread ? thread.Get() : process.Get();
  return UniqueFd(Check(syscall(SYS_pidfd_getfd, owner, fd, 0), "pidfd_getfd", "a unit's descriptor"));
}

static std::optional<int> NumberInInfo(const Task& task, int fd, std::string_view label, int base) {
  const std::string info = ReadFile(task.ProcPath("fdinfo/" + std::to_string(fd))).value_or("");
  const size_t at = info.find(label);
  if (at == std::string::npos) return std::nullopt;
  return static_cast<int>(std::strtol(&info[at + label.size()], nullptr, base));
}

std::optional<unsigned> TerminalNumber(const Task& task, int fd) {
  return NumberInInfo(task, fd, "\ntty-index:", 10);
}

std::optional<int> DescriptorFlags(const Task& task, int fd) { return NumberInInfo(task, fd, "\nflags:", 8); }

}  // namespace sandbox
