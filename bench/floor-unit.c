// A compiler's wrapper that is the least which any design of our kind can cost. It decides nothing and
// protects nothing. It puts the compiler under Landlock, and has a listener wave through each call that
// changes a file. With -DEXPLAINS the listener hears every open too, reads its path and looks that up once.
// No less can tell a read that Landlock will refuse, so as to explain it.
#define _GNU_SOURCE
#include <linux/filter.h>
#include <linux/landlock.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "floor.h"

#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)
#define HEAR(call) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1), RETURN(SECCOMP_RET_USER_NOTIF)
// Linux 6.6, which Debian 12's headers are older than.
#define SET_FLAGS SECCOMP_IOW(4, __u64)
#define SYNC_WAKE_UP 1UL

static void Restrict(void) {
  const struct landlock_ruleset_attr handled = {(LANDLOCK_ACCESS_FS_REFER << 1) - 1};
  const long ruleset = Check(syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0), "landlock");
  const struct landlock_path_beneath_attr all = {handled.handled_access_fs, open("/", O_PATH | O_CLOEXEC)};
  Check(syscall(SYS_landlock_add_rule, ruleset, LANDLOCK_RULE_PATH_BENEATH, &all, 0), "landlock_add_rule");
  Check(syscall(SYS_landlock_restrict_self, ruleset, 0), "landlock_restrict_self");
}

static long Listen(void) {
  struct sock_filter code[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
#ifdef SYS_mkdir
                               HEAR(SYS_mkdir),
                               HEAR(SYS_rename),
                               HEAR(SYS_unlink),
#endif
                               HEAR(SYS_mkdirat),
                               HEAR(SYS_renameat),
                               HEAR(SYS_unlinkat),
                               HEAR(SYS_linkat),
#ifdef EXPLAINS
                               HEAR(SYS_openat),
#else
                               BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_openat, 0, 3),
                               BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
                               BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, O_ACCMODE, 0, 1),
                               RETURN(SECCOMP_RET_USER_NOTIF),
#endif
                               RETURN(SECCOMP_RET_ALLOW)};
  const struct sock_fprog program = {sizeof code / sizeof *code, code};
  const unsigned flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW;
  return Check(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program), "seccomp");
}

static void* WaveThrough(void* announcement) {
  eventfd_t listener = 0;
  Check(eventfd_read(*(int*)announcement, &listener), "read");
  ioctl((int)listener, SET_FLAGS, SYNC_WAKE_UP);
  for (;;) {
    struct seccomp_notif call = {0};
    if (ioctl((int)listener, SECCOMP_IOCTL_NOTIF_RECV, &call) < 0) {
      // A call was interrupted, or the compiler has ended.
      struct pollfd state = {.fd = (int)listener};
      if (poll(&state, 1, 0) > 0 && (state.revents & POLLHUP) != 0) return NULL;
      continue;
    }
#ifdef EXPLAINS
    if (call.data.nr == SYS_openat) LookUp((pid_t)call.pid, call.data.args[1]);
#endif
    struct seccomp_notif_resp answer = {.id = call.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
    ioctl((int)listener, SECCOMP_IOCTL_NOTIF_SEND, &answer);
  }
}

int main(int argc, char** argv) {
  if (argc < 2) return EXIT_FAILURE;
  int announcement = (int)Check(eventfd(0, EFD_CLOEXEC), "eventfd");
  const pid_t child = (pid_t)Check(syscall(SYS_clone, CLONE_FILES | SIGCHLD, 0, 0, 0, 0), "clone");
  if (child == 0) {
    Check(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "prctl");
    Restrict();
    Check(eventfd_write(announcement, Listen()), "write");
    Check(execvp(argv[1], argv + 1), argv[1]);
  }
  pthread_t listener;
  int status = 0;
  if (pthread_create(&listener, NULL, WaveThrough, &announcement) != 0) return EXIT_FAILURE;
  Check(waitpid(child, &status, 0), "waitpid");
  return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE;
}
