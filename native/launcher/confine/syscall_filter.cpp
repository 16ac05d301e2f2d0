#include "launcher/confine/syscall_filter.h"

#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cerrno>
#include <csignal>

#include "common/kernel.h"
#include "launcher/broker/process_broker.h"
#include "launcher/broker/signals/stopped_call.h"
#include "observe/syscall_table.h"

namespace sandbox {
namespace {

constexpr uint32_t kAllow = SECCOMP_RET_ALLOW;
constexpr uint32_t kBroker = SECCOMP_RET_USER_NOTIF;

constexpr uint32_t kNewNamespaces =
    CLONE_NEWUSER | CLONE_NEWNS | CLONE_NEWNET | CLONE_NEWPID | CLONE_NEWIPC | CLONE_NEWUTS | CLONE_NEWCGROUP;
// CLONE_PARENT would make a process Cargo's child, or at least none that the launcher waits for.
constexpr uint32_t kForbiddenClones = kNewNamespaces | CLONE_PARENT;

struct NamedCall {
  int number;
  const char* name;
};
#define CALL(name) \
  NamedCall { SYS_##name, #name }

// clang-format off
constexpr NamedCall kForbidden[] = {
    // Another view of the file system.
    CALL(mount), CALL(umount2), CALL(pivot_root), CALL(chroot), CALL(setns), CALL(open_tree), CALL(move_mount),
    CALL(fsopen), CALL(fsconfig), CALL(fsmount), CALL(fspick), CALL(mount_setattr), CALL(open_by_handle_at),
    CALL(quotactl), CALL(quotactl_fd), CALL(fanotify_init),
    // Stores and channels that have no path.
    CALL(keyctl), CALL(add_key), CALL(request_key), CALL(shmget), CALL(shmat), CALL(shmctl), CALL(semget),
    CALL(semop), CALL(semtimedop), CALL(semctl), CALL(msgget), CALL(msgsnd), CALL(msgrcv), CALL(msgctl),
    CALL(mq_open), CALL(mq_unlink), CALL(syslog),
    // Ways into the kernel or into other processes.
    CALL(bpf), CALL(perf_event_open), CALL(userfaultfd), CALL(pidfd_getfd), CALL(process_madvise), CALL(kcmp),
};

// Forbidden with some arguments only.
constexpr NamedCall kPartlyForbidden[] = {CALL(clone), CALL(unshare), CALL(ioctl)};
// clang-format on
#undef CALL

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

void GuardOtherProcesses(BpfFilter& filter, int landlock_abi) {
  // INVARIANT(nothing-outlives): the limit that holds the unit's tag is read-only.
  filter.On(SYS_setrlimit).IfEquals(0, RLIMIT_LOCKS, FailWith(EPERM));
  filter.On(SYS_prlimit64).IfEquals(1, RLIMIT_LOCKS, kBroker).IfEquals(0, 0, kAllow);
  filter.On(SYS_fcntl).IfEquals(1, F_SETOWN, kBroker);
  for (const int number : CallsThatNameProcesses()) {
    if (number != SYS_fcntl) filter.On(number).Otherwise(kBroker);
  }
  // These name their target in memory or by a descriptor, where only Landlock's own check is free of races.
  if (landlock_abi < 6) {
    filter.On(SYS_pidfd_send_signal).Otherwise(FailWith(ENOSYS));
    filter.On(SYS_fcntl).IfEquals(1, F_SETOWN_EX, FailWith(EPERM));
  }
}

void WatchSignalHandlers(BpfFilter& filter) {
  CallRule& rule = filter.On(SYS_rt_sigaction);
  // A thread raises these itself, so not while it waits. Every Rust program handles the first two.
  for (const int signal : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS, SIGABRT})
    rule.IfEquals(0, signal, kAllow);
  rule.IfPointer(1, kBroker);
}

void ForbidIoctls(BpfFilter& filter) {
  constexpr uint32_t kTypeMask = 0xff00;
  CallRule& rule = filter.On(SYS_ioctl);
  // Typing into the terminal, taking it over, and having signals sent to a process of one's choice.
  for (const uint32_t request : {TIOCSTI, TIOCLINUX, TIOCSETD, TIOCCONS, TIOCSCTTY, FIOSETOWN, SIOCSPGRP}) {
    rule.IfEquals(1, request, kBroker);
  }
  // File systems let an owner change flags, versions and snapshots through a descriptor that is only
  // readable.
  for (const uint32_t harmless :
       {FICLONE, FICLONERANGE, FS_IOC_FIEMAP, FS_IOC_GETFLAGS, FS_IOC_FSGETXATTR, FS_IOC_GETVERSION}) {
    rule.IfEquals(1, harmless, kAllow);
  }
  // ext4 and the generic ones, XFS, versions, FAT, Btrfs, F2FS, bcachefs, CIFS, Ceph.
  for (const uint32_t type : {0x66, 0x58, 0x76, 0x72, 0x94, 0xf5, 0xbc, 0xcf, 0x97}) {
    rule.IfMaskedEquals(1, kTypeMask, type << 8, FailWith(ENOTTY));
  }
}

void ForbidTheRest(BpfFilter& filter) {
  constexpr uint32_t kNewTime = 0x80;
  for (const NamedCall& call : kForbidden) filter.On(call.number).Otherwise(kBroker);
  filter.On(SYS_clone).IfAnyBit(0, kForbiddenClones, kBroker);
  filter.On(SYS_unshare).IfAnyBit(0, kNewNamespaces | kNewTime, kBroker);
  // clone3 has its flags in memory, out of a filter's sight. libc falls back to clone.
  for (const int number : {SYS_clone3, kernel::kStatmount, kernel::kListmount, kernel::kLsmSetSelfAttr}) {
    filter.On(number).Otherwise(FailWith(ENOSYS));
  }
  // Once our listener is gone, one of the unit's own could answer in its place.
  filter.On(SYS_seccomp).IfAnyBit(1, SECCOMP_FILTER_FLAG_NEW_LISTENER, FailWith(EBUSY));
}

}  // namespace

BpfFilter SyscallFilter(const Plan& plan) {
  BpfFilter filter(FailWith(ENOSYS));
  BrokerTableCalls(filter);
  BrokerSockets(filter);
  GuardOtherProcesses(filter, plan.landlock_abi);
  ForbidIoctls(filter);
  ForbidTheRest(filter);
  if (kCanRestartCalls) WatchSignalHandlers(filter);
  return filter;
}

int InstallSyscallFilter(const BpfFilter& filter) {
  // A signal must not restart a call that the broker has begun to perform. Kernels before 5.19 lack the flag,
  // and Landlock ABI 2 as well. One that has it goes on to find the null pointer.
  constexpr unsigned kFlags = SECCOMP_FILTER_FLAG_NEW_LISTENER | kernel::kWaitKillableRecv;
  const bool has_flag = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, kFlags, nullptr) < 0 && errno != EINVAL;
  return filter.Install(has_flag ? kFlags : SECCOMP_FILTER_FLAG_NEW_LISTENER);
}

bool IsForbiddenClone(uint64_t flags) { return (flags & kForbiddenClones) != 0; }

const char* ForbiddenCallName(long number) {
  using Calls = std::span<const NamedCall>;
  for (const Calls calls : {Calls(kForbidden), Calls(kPartlyForbidden)}) {
    const auto found = std::ranges::find(calls, number, &NamedCall::number);
    if (found != calls.end()) return found->name;
  }
  return nullptr;
}

}  // namespace sandbox
