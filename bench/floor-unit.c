// A unit's wrapper that is the least which any design of our kind can cost. It decides nothing and
// protects nothing. It exchanges one byte with a Node, puts the unit under Landlock, and hears each call
// that changes a file. It makes those itself in the directories that compilers share, since Landlock cannot
// tell one's names there from another's. With -DEXPLAINS it hears every open too, reads its path and looks
// that up once. No less can tell a read that Landlock will refuse, so as to explain it.
#define _GNU_SOURCE
#include <errno.h>
#include <linux/filter.h>
#include <linux/landlock.h>
#include <linux/openat2.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "floor-scripts.h"
#include "floor.h"

#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)
#define HEAR(call) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1), RETURN(SECCOMP_RET_USER_NOTIF)
// Linux 6.6, which Debian 12's headers are older than.
#define SET_FLAGS SECCOMP_IOW(4, __u64)
#define SYNC_WAKE_UP 1UL
// Linux 5.19. Without it, the freezer would restart a call that the listener has made already.
#define WAIT_KILLABLE_RECV (1U << 5)

enum { kLongestPath = 256 };

// A longer one comes out empty.
static void ReadPath(pid_t task, unsigned long address, char path[kLongestPath]) {
  const struct iovec ours = {path, kLongestPath};
  const struct iovec theirs = {(void*)address, kLongestPath};
  const ssize_t size = process_vm_readv(task, &ours, 1, &theirs, 1, 0);
  if (size < 0 || memchr(path, 0, size) == NULL) path[0] = 0;
}

static void LookUp(const char* path) {
  const struct open_how how = {.flags = O_PATH, .resolve = RESOLVE_NO_SYMLINKS};
  const long file = syscall(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
  if (file >= 0) close((int)file);
}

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
  const unsigned flags =
      SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW | WAIT_KILLABLE_RECV;
  return Check(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program), "seccomp");
}

static int IsShared(const char* path) {
  return path[0] == '/' && (strstr(path, "/deps/") != NULL || strstr(path, "/incremental/") != NULL);
}

static long OpenFor(int listener, const struct seccomp_notif* call, const char* path) {
  const int file = open(path, (int)call->data.args[2], (mode_t)call->data.args[3]);
  if (file < 0) return -1;
  const struct seccomp_notif_addfd addition = {.id = call->id, .srcfd = file, .newfd_flags = O_CLOEXEC};
  const long number = TEMP_FAILURE_RETRY(ioctl(listener, SECCOMP_IOCTL_NOTIF_ADDFD, &addition));
  close(file);
  return number;
}

enum { kGoOn = -2 };

// Gives the result of a call that it has made. Only the opens and `mkdir` are, which is most.
static long Handle(int listener, const struct seccomp_notif* call) {
  const __u64* arguments = call->data.args;
  const int opens = call->data.nr == SYS_openat;
  char path[kLongestPath];
#ifdef SYS_mkdir
  if (call->data.nr == SYS_mkdir) {
    ReadPath((pid_t)call->pid, arguments[0], path);
    return IsShared(path) ? mkdir(path, (mode_t)arguments[1]) : kGoOn;
  }
#endif
  if (!opens) return kGoOn;
  ReadPath((pid_t)call->pid, arguments[1], path);
  if ((arguments[2] & O_ACCMODE) != O_RDONLY) return IsShared(path) ? OpenFor(listener, call, path) : kGoOn;
  LookUp(path);
  return kGoOn;
}

static void* Serve(void* announcement) {
  eventfd_t listener = 0;
  Check(eventfd_read(*(int*)announcement, &listener), "read");
  ioctl((int)listener, SET_FLAGS, SYNC_WAKE_UP);
  for (;;) {
    struct seccomp_notif call = {0};
    if (ioctl((int)listener, SECCOMP_IOCTL_NOTIF_RECV, &call) < 0) {
      // A call was interrupted, or the unit has ended.
      struct pollfd state = {.fd = (int)listener};
      if (poll(&state, 1, 0) > 0 && (state.revents & POLLHUP) != 0) return NULL;
      continue;
    }
    const long result = Handle((int)listener, &call);
    const struct seccomp_notif_resp answer = {
        .id = call.id,
        .val = result < 0 ? 0 : result,
        .error = result == -1 ? -errno : 0,
        .flags = result == kGoOn ? SECCOMP_USER_NOTIF_FLAG_CONTINUE : 0};
    TEMP_FAILURE_RETRY(ioctl((int)listener, SECCOMP_IOCTL_NOTIF_SEND, &answer));
  }
}

int main(int argc, char** argv) {
  if (argc < 2) return EXIT_FAILURE;
  AskNode();
  int announcement = (int)Check(eventfd(0, EFD_CLOEXEC), "eventfd");
  const pid_t child = (pid_t)Check(syscall(SYS_clone, CLONE_FILES | SIGCHLD, 0, 0, 0, 0), "clone");
  if (child == 0) {
    Check(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "prctl");
    Restrict();
    Check(eventfd_write(announcement, Listen()), "write");
    RunUnit(argv);
  }
  pthread_t listener;
  int status = 0;
  if (pthread_create(&listener, NULL, Serve, &announcement) != 0) return EXIT_FAILURE;
  Check(waitpid(child, &status, 0), "waitpid");
  if (status == 0) StandInForScript(argv);
  return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE;
}
