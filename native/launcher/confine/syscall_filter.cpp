#include "launcher/confine/syscall_filter.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <cerrno>
#include <csignal>

#include "common/kernel.h"
#include "launcher/broker/descriptors.h"
#include "launcher/broker/files/stat_calls.h"
#include "observe/calls/closed_calls.h"
#include "observe/calls/process_calls.h"
#include "observe/calls/syscall_table.h"

namespace sandbox {
namespace {

constexpr uint32_t kAllow = SECCOMP_RET_ALLOW;
constexpr uint32_t kBroker = SECCOMP_RET_USER_NOTIF;

// The broker refuses these, and tells Node of them.
void BrokerClosedCalls(BpfFilter& filter, int landlock_abi) {
  for (const ClosedCall& call : ClosedCalls()) {
    if (call.AppliesAt(landlock_abi))
      filter.OnClosedCall(call, call.closure == Closure::kOpen ? kAllow : kBroker);
  }
  // clone3 has its flags in memory, out of a filter's sight. libc tries it for each thread, and falls back to
  // clone.
  filter.On(SYS_clone3).Otherwise(FailWith(ENOSYS));
}

void BrokerTableCalls(BpfFilter& filter) {
  for (const Syscall& syscall : SyscallTable()) {
    CallRule& rule = filter.On(syscall.number);
    // An O_PATH descriptor opens nothing, and whatever is done through it is judged then.
    if (syscall.call == Call::kOpen && syscall.flags != kNoArgument)
      rule.IfAnyBit(syscall.flags, O_PATH, kAllow);
    // Fast Open would connect a stream socket without `connect`.
    if (syscall.NamesSocket() && syscall.flags != kNoArgument)
      rule.IfAnyBit(syscall.flags, MSG_FASTOPEN, FailWith(EOPNOTSUPP));
    if (syscall.call == Call::kSendTo) {
      rule.IfPointer(syscall.data, kBroker);
    } else {
      rule.Otherwise(kBroker);
    }
  }
}

void BrokerSockets(BpfFilter& filter) {
  constexpr uint32_t kTypeMask = 0xf;
  if (CanCopyDescriptors()) {
    // The broker need not hold a stream, and would only let the making of an ordinary one go on.
    CallRule& rule =
        filter.On(SYS_socket).IfAnyBit(1, kTypeMask & ~SOCK_STREAM, kBroker).UnlessEquals(2, 0, kBroker);
    for (const int family : {AF_UNIX, AF_INET, AF_INET6}) rule.IfEquals(0, family, kAllow);
  }
  for (const int number : {SYS_socket, SYS_listen, SYS_recvmsg}) filter.On(number).Otherwise(kBroker);
  // INVARIANT(held-datagrams): the broker must know who can change a waiting thread's descriptors.
  filter.On(SYS_clone).IfMaskedEquals(0, CLONE_FILES | CLONE_THREAD, CLONE_FILES, kBroker);
  filter.On(SYS_recvfrom).IfPointer(4, kBroker);
  filter.On(SYS_setsockopt).IfEquals(1, IPPROTO_IP, kBroker).IfEquals(1, IPPROTO_IPV6, kBroker);
  filter.On(SYS_socketpair)
      .UnlessEquals(0, AF_UNIX, FailWith(EOPNOTSUPP))
      .IfMaskedEquals(1, kTypeMask, SOCK_STREAM, kAllow)
      .IfMaskedEquals(1, kTypeMask, SOCK_SEQPACKET, kAllow)
      .Otherwise(kBroker);
}

void GuardOtherProcesses(BpfFilter& filter) {
  // INVARIANT(nothing-outlives): the limit that holds the unit's tag is read-only.
  filter.On(SYS_prlimit64).IfEquals(1, RLIMIT_LOCKS, kBroker).IfEquals(0, 0, kAllow);
  filter.On(SYS_fcntl).IfEquals(1, F_SETOWN, kBroker);
  for (const ProcessCall& call : ProcessCalls()) {
    if (call.number != SYS_fcntl) filter.On(call.number).Otherwise(kBroker);
  }
}

// INVARIANT(within-limits)
void BrokerBirths(BpfFilter& filter) {
  for (const int number : kBirthCalls) filter.On(number).Otherwise(kBroker);
}

void WatchSignalHandlers(BpfFilter& filter) {
  CallRule& rule = filter.On(SYS_rt_sigaction);
  // A thread raises these itself, so not while it waits. Every Rust program handles the first two.
  for (const int signal : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS, SIGABRT})
    rule.IfEquals(0, signal, kAllow);
  rule.IfPointer(1, kBroker);
}

}  // namespace

BpfFilter SyscallFilter(const Plan& plan) {
  BpfFilter filter(kBroker, kBroker);
  BrokerClosedCalls(filter, plan.landlock_abi);
  if (plan.watches_stat) WatchStatCalls(filter);  // Before the table's rules, which let O_PATH pass.
  BrokerTableCalls(filter);
  BrokerSockets(filter);
  GuardOtherProcesses(filter);
  if (plan.limits || plan.names_callers) BrokerBirths(filter);
  WatchSignalHandlers(filter);
  return filter;
}

// RHEL 9 has Landlock without this flag, so the kernel is asked. One that has it goes on to find the null
// pointer.
bool HasKillableWait() {
  constexpr unsigned kFlags = SECCOMP_FILTER_FLAG_NEW_LISTENER | kernel::kWaitKillableRecv;
  return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, kFlags, nullptr) < 0 && errno != EINVAL;
}

int InstallSyscallFilter(const BpfFilter& filter) {
  return filter.Install(SECCOMP_FILTER_FLAG_NEW_LISTENER |
                        (HasKillableWait() ? kernel::kWaitKillableRecv : 0));
}

}  // namespace sandbox
