// A unit's wrapper that is the least which a tracer can cost with ptrace. It stops each process at each
// open, reads the path, looks it up once while the process runs on, and records nothing.
#define _GNU_SOURCE
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "floor.h"

static void StopAtOpens(void) {
  struct sock_filter code[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
                               BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_openat, 0, 1),
                               BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRACE),
                               BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  const struct sock_fprog program = {sizeof code / sizeof *code, code};
  Check(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "prctl");
  Check(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &program), "seccomp");
}

static void Resume(pid_t task, int status) {
  const int event = status >> 16;
  struct __ptrace_syscall_info call;
  const int opens =
      event == PTRACE_EVENT_SECCOMP && ptrace(PTRACE_GET_SYSCALL_INFO, task, sizeof call, &call) > 0;
  char path[kLongestPath];
  if (opens) ReadPath(task, call.seccomp.args[1], path);
  ptrace(PTRACE_CONT, task, NULL, event == 0 ? (long)WSTOPSIG(status) : 0L);
  if (opens) LookUp(path);
}

int main(int argc, char** argv) {
  int attached[2];
  if (argc < 2 || pipe2(attached, O_CLOEXEC) < 0) return EXIT_FAILURE;
  const pid_t child = (pid_t)Check(fork(), "fork");
  char byte = 0;
  if (child == 0) {
    Check(read(attached[0], &byte, 1), "read");
    StopAtOpens();
    RunUnit(argv);
  }
  const long options = PTRACE_O_TRACESECCOMP | PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK;
  Check(ptrace(PTRACE_SEIZE, child, NULL, options), "ptrace");
  Check(write(attached[1], &byte, 1), "write");
  for (;;) {
    int status = 0;
    const pid_t task = (pid_t)Check(waitpid(-1, &status, __WALL), "waitpid");
    if (WIFSTOPPED(status)) Resume(task, status);
    if (task == child && !WIFSTOPPED(status)) return EndUnit(argv, status);
  }
}
