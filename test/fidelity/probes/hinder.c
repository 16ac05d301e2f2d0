// hinder HOW COMMAND...: runs a command as some machines do.
//
//   listener       under a seccomp listener, for a call that no build makes
//   bind-listener  under one for `bind`, as WSL 2 with mirrored networking
//   openat2        without that call, as systemd's RestrictSUIDSGID=
//   syscall-info   without PTRACE_GET_SYSCALL_INFO
//   memory         without process_vm_readv
//   ptrace         without that call
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stddef.h>
#include <string.h>
#include <sys/ioctl.h>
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
    {"bind-listener", SYS_bind, -1, SECCOMP_RET_USER_NOTIF},
    {"openat2", SYS_openat2, -1, SECCOMP_RET_ERRNO | ENOSYS},
    {"syscall-info", SYS_ptrace, PTRACE_GET_SYSCALL_INFO, SECCOMP_RET_ERRNO | EIO},
    {"memory", SYS_process_vm_readv, -1, SECCOMP_RET_ERRNO | EPERM},
    {"ptrace", SYS_ptrace, -1, SECCOMP_RET_ERRNO | EPERM},
};

static void* LetCallsGoOn(void* listener) {
  for (;;) {
    struct seccomp_notif call = {0};
    if (ioctl((int)(long)listener, SECCOMP_IOCTL_NOTIF_RECV, &call) < 0) continue;
    struct seccomp_notif_resp answer = {.id = call.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
    ioctl((int)(long)listener, SECCOMP_IOCTL_NOTIF_SEND, &answer);
  }
}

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
    const long listener = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
    if (listener < 0) break;
    pthread_t answering;
    if (flags != 0) pthread_create(&answering, NULL, LetCallsGoOn, (void*)listener);
    // We stay, to keep the listener open.
    if (fork() == 0) return execvp(argv[2], argv + 2), 127;
    int status = 0;
    wait(&status);
    return WEXITSTATUS(status);
  }
  return 99;
}
