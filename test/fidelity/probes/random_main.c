// random files|sockets SEED COUNT TREE NETWORK
// Makes TREE, and COUNT calls in it or on 127.0.NETWORK.1, while it is signalled and stopped. Then lists
// TREE.
#include <dirent.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/xattr.h>

#include "random.h"

const char* tree;
static unsigned long long state;

int Below(int limit) {
  state = state * 6364136223846793005ULL + 1442695040888963407ULL;
  return (int)((state >> 33) % limit);
}

int Rarely(int times, int flag) { return Below(times) == 0 ? flag : 0; }

long Show(long result) {
  result < 0 ? printf(" = %s\n", strerrorname_np(errno)) : printf(" = %ld\n", result);
  return result;
}

static void Handle(int signal) { (void)signal; }

// No handler has SA_RESTART, and no call that we make has reason to block.
static void StartRain(void) {
  const struct sigaction action = {.sa_handler = Handle};
  sigaction(SIGALRM, &action, NULL);
  sigaction(SIGCHLD, &action, NULL);
  const pid_t target = getpid();
  if (fork() == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    const int signals[] = {SIGCHLD, SIGWINCH, SIGSTOP, SIGCONT};
    for (int turn = 0; getppid() == target; ++turn, usleep(300)) kill(target, signals[turn % 4]);
    _exit(0);
  }
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);
}

static void List(const char* path) {
  struct stat status;
  char mark[8];
  if (lstat(path, &status) < 0) return;
  if (!S_ISLNK(status.st_mode)) chmod(path, 0700);
  printf("%s %o links=%d size=%ld old=%d mark=%ld\n", path, status.st_mode, (int)status.st_nlink,
         S_ISREG(status.st_mode) ? status.st_size : 0, status.st_mtime < 1000,
         lgetxattr(path, "user.mark", mark, sizeof mark));
  if (!S_ISDIR(status.st_mode)) return;
  struct dirent** entries;
  const int count = scandir(path, &entries, NULL, alphasort);
  for (int index = 0; index < count; ++index) {
    char* child;
    if (entries[index]->d_name[0] != '.' && asprintf(&child, "%s/%s", path, entries[index]->d_name) > 0)
      List(child);
  }
}

int main(int argc, char** argv) {
  if (argc != 6) return 2;
  state = atoi(argv[2]);
  tree = argv[4];
  // So that descriptors have the same numbers, whatever was inherited.
  for (int fd = 3; fd < 64; ++fd) close(fd);
  umask(022);
  if (mkdir(tree, 0755) < 0 || chdir(tree) < 0) return perror(tree), 2;
  StartRain();
  for (int left = atoi(argv[3]); left > 0; --left)
    strcmp(argv[1], "files") == 0 ? RandomFileCall() : RandomSocketCall(atoi(argv[5]));
  if (chdir(tree) < 0) return perror(tree), 2;
  List(".");
  puts("done");
  return 0;
}
