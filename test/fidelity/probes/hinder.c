// hinder HOW COMMAND...: runs a command as some machines do.
//
//   listener       under a seccomp listener, as WSL 2 with mirrored networking
//   openat2        without that call, as systemd's RestrictSUIDSGID=
//   syscall-info   without PTRACE_GET_SYSCALL_INFO
//   memory         without process_vm_readv
//   ptrace         without that call
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static const struct {
  const char* name;
  int call;
  int first_argument;  // -1: any.
  unsigned action;
} kWays[] = {
    {"listener", SYS_acct, -1, SECCOMP_RET_USER_NOTIF},
    {"openat2", SYS_openat2, -1, SECCOMP_RET_ERRNO | ENOSYS},
    {"syscall-info", SYS_ptrace, PTRACE_GET_SYSCALL_INFO, SECCOMP_RET_ERRNO | EIO},
    {"memory", SYS_process_vm_readv, -1, SECCOMP_RET_ERRNO | EPERM},
    {"ptrace", SYS_ptrace, -1, SECCOMP_RET_ERRNO | EPERM},
};

int main(int argc, char** argv) {
  for (size_t index = 0; argc > 2 && index < sizeof kWays / sizeof *kWays; ++index) {
    if (strcmp(argv[1], kWays[index].name) != 0) continue;
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kWays[index].call, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kWays[index].first_argument, 0, kWays[index].first_argument >= 0),
        BPF_STMT(BPF_RET | BPF_K, kWays[index].action),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog program = {sizeof code / sizeof *code, code};
    const int flags = kWays[index].action == SECCOMP_RET_USER_NOTIF ? SECCOMP_FILTER_FLAG_NEW_LISTENER : 0;
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    if (syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program) < 0) break;
    // We stay, to keep the listener open.
    if (fork() == 0) return execvp(argv[2], argv + 2), 127;
    int status = 0;
    wait(&status);
    return WEXITSTATUS(status);
  }
  return 99;
}
