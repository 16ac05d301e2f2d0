#include "launcher/broker/signals/stopped_call.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/user.h>

#include <csignal>

#include "common/error.h"
#include "common/kernel.h"
#include "launcher/broker/descriptors.h"
#include "launcher/broker/signals/blocking_calls.h"

namespace sandbox {

#ifdef __x86_64__
namespace {

// The kernel drops such a signal as it is sent, unless the process is traced.
bool IsIgnored(const Task& task, int signal) {
  const bool by_default = signal == SIGCHLD || signal == SIGCONT || signal == SIGURG || signal == SIGWINCH;
  return task.Ignores(signal) || (by_default && !task.Handles(signal));
}

// The broker lets these go on to the kernel, where they may have been waiting for the peer.
bool WaitsForPeer(const Task& task, long number, const Arguments& arguments) {
  const bool receives = number == SYS_recvmsg || number == SYS_recvfrom;
  const bool sends = number == SYS_sendmsg || number == SYS_sendmmsg || number == SYS_sendto;
  if (!receives && (!sends || CanCopyDescriptors())) return false;
  const auto fd = static_cast<int>(arguments[0]);
  const uint64_t flags = arguments[number == SYS_recvmsg || number == SYS_sendmsg ? 2 : 3];
  if ((flags & MSG_DONTWAIT) != 0 || (DescriptorFlags(task, fd).value_or(O_NONBLOCK) & O_NONBLOCK) != 0)
    return false;
  if (!CanCopyDescriptors()) return true;
  const UniqueFd socket = CopyDescriptor(task, fd);
  pollfd state{.fd = socket.Get(), .events = POLLIN, .revents = 0};
  return poll(&state, 1, 0) == 0;
}

}  // namespace

void UndoInterruption(const Task& task, int signal, const BpfFilter& filter) try {
  user_regs_struct registers{};
  Check(ptrace(PTRACE_GETREGS, task.Tid(), nullptr, &registers), "ptrace", "a unit's registers");
  const auto number = static_cast<int>(registers.orig_rax);
  const auto error = -static_cast<long>(registers.rax);
  const Arguments arguments{registers.rdi, registers.rsi, registers.rdx,
                            registers.r10, registers.r8,  registers.r9};
  if (number < 0) return;
  if (error == EINTR && number != SYS_close && IsIgnored(task, signal)) {
    registers.rax = -kernel::kRestartIfNoHandler;
  } else if (error == kernel::kRestartUnlessHandled &&
             filter.ActionFor(number, arguments) == SECCOMP_RET_USER_NOTIF && task.Handles(signal) &&
             !TakeInterruption(task.Tid()) && !WaitsForPeer(task, number, arguments)) {
    // The call had not begun. It is as if the signal had come a moment earlier.
    registers.rax = -kernel::kRestartAlways;
  } else {
    return;
  }
  Check(ptrace(PTRACE_SETREGS, task.Tid(), nullptr, &registers), "ptrace", "a unit's registers");
} catch (const SystemError&) {
  // The task has been killed, or another thread has closed the socket.
  return;
}
#else
void UndoInterruption(const Task& /*task*/, int /*signal*/, const BpfFilter& /*filter*/) {}
#endif

}  // namespace sandbox
