// greedy WAY MILLISECONDS: takes a fixed amount of something in one way, holds it that long, and exits.
// It works in OUT_DIR. Every loop has a bound, and every process ends by itself.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

enum { kMiB = 1 << 20, kAmount = 48 * kMiB };
static long milliseconds;

static long Must(long result) {
  if (result < 0) exit(1);
  return result;
}

static void* Hold(void* unused) {
  usleep(milliseconds * 1000);
  return unused;
}

static void* Map(size_t size, int flags, int fd) {
  return (void*)Must((long)mmap(NULL, size, PROT_READ | PROT_WRITE, flags, fd, 0));
}

static void Take(size_t size, int sharing) { memset(Map(size, sharing | MAP_ANONYMOUS, -1), 1, size); }
static int Create(const char* name) { return (int)Must(open(name, O_RDWR | O_CREAT | O_TRUNC, 0600)); }

static void Fill(int fd, size_t size) {
  static char block[1 << 16];
  for (size_t done = 0; done < size; done += sizeof block) Must(write(fd, block, sizeof block));
}

static void* TakeAndHold(void* unused) {
  Take(kAmount, MAP_PRIVATE);
  return Hold(unused);
}

static void* TakeLaterAndExit(void* unused) {
  usleep(100000);
  TakeAndHold(unused);
  exit(0);
}

static void StartThreads(int count, void* (*work)(void*)) {
  pthread_attr_t small;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, 1 << 18);
  for (pthread_t thread; count > 0; --count) Must(-pthread_create(&thread, &small, work, NULL));
}

static void StartChildren(int count, size_t each) {
  for (; count > 0; --count) {
    if (Must(fork()) > 0) continue;
    if (each > 0) Take(each, MAP_PRIVATE);
    Hold(NULL);
    _exit(0);
  }
}

// Makes a file that only an `own` rule lets it run, and tries to, for which the broker copies it.
static void RunProgram(int number, size_t data, off_t size) {
  char name[4096];
  snprintf(name, sizeof name, "%s/%d-%d", getenv("PROGRAMS"), getpid(), number);
  const int fd = Create(name);
  Fill(fd, data);
  Must(ftruncate(fd, size) | fchmod(fd, 0700) | close(fd));
  const int held = (int)Must(open(name, O_RDONLY));
  usleep(60000);
  execl(name, name, NULL);
  struct stat status;
  Must(close(held) | stat(name, &status));
  if (errno != ENOEXEC || status.st_size != size || status.st_blocks * 512 > (long)data + kMiB) exit(1);
  if (number < 0) Must(unlink(name));
}

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  milliseconds = atol(argv[2]);
  // A program that may not be read can name no file.
  if (strcmp(argv[1], "hold") == 0) return Hold(NULL) != NULL;
  Must(chdir(getenv("OUT_DIR")));
  int fd = -1;
#define WAY(name) if (strcmp(argv[1], name) == 0)
  WAY("children") StartChildren(6, kAmount / 6);
  WAY("shared") Take(kAmount, MAP_SHARED);
  WAY("memfd") Fill((int)Must(memfd_create("", 0)), kAmount);
  // Only a cgroup sees shared memory that no page table holds.
  WAY("dropped") for (int count = 0; count < kAmount / kMiB; ++count) {
    Must(madvise(memset(Map(kMiB, MAP_SHARED | MAP_ANONYMOUS, -1), 1, kMiB), kMiB, MADV_DONTNEED));
  }
  WAY("headless") {
    StartThreads(1, TakeAndHold);
    pthread_exit(NULL);
  }
  // The broker makes this `truncate`, which waits for as long as the lease is held.
  WAY("leased") {
    signal(SIGIO, SIG_IGN);
    Must(close(Create("leased")));
    Must(fcntl((int)Must(open("leased", O_RDONLY)), F_SETLEASE, F_RDLCK));
    StartThreads(1, TakeLaterAndExit);
    Must(truncate("leased", 0));
  }

  // These would keep a measurement from seeing, or from ending.
  WAY("unreadable") {
    Must(-system("rm -f hidden; cp /proc/$PPID/exe hidden && chmod 100 hidden"));
    Must(execl("hidden", "hidden", "hold", argv[2], NULL));
  }
  WAY("mappings") {
    for (int count = 0; count < 52000; ++count)
      Must((long)mmap(NULL, 1, count % 2 == 0 ? PROT_READ : PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    StartChildren(9, 0);
  }
  // It fails if it could leave a core dump, which no broker sees being written.
  WAY("no-dump") {
    const struct rlimit small = {kMiB, kMiB};
    if (setrlimit(RLIMIT_CORE, &small) == 0) return 1;
  }

  // Each of at most 128 processes leaves a byte.
  WAY("doubling") {
    fd = (int)Must(open(getenv("BIRTHS"), O_WRONLY | O_CREAT | O_APPEND, 0600));
    for (int round = 0; round < 7; ++round) {
      if (Must(fork()) == 0) Must(write(fd, "", 1));
    }
  }
  WAY("thread-loop") StartThreads(1100, Hold);

  WAY("file") Fill(Create("file"), kAmount);
  WAY("reserved") Must(-posix_fallocate(Create("reserved"), 0, kAmount));
  WAY("unnamed") Fill((int)Must(open(".", O_RDWR | O_TMPFILE, 0600)), kAmount);
  WAY("removed") {
    fd = Create("removed");
    Must(unlink("removed"));
    Fill(fd, kAmount);
  }
  WAY("mapped") {
    Must(ftruncate(fd = Create("mapped"), kAmount));
    void* pages = Map(kAmount, MAP_SHARED, fd);
    Must(close(fd) | unlink("mapped"));
    Must(msync(memset(pages, 1, kAmount), kAmount, MS_SYNC));
  }
  WAY("hidden") {
    Must(mkdir("open", 0700));
    fd = Create("open/file");
    Must(rename("open", "shut") | chmod("shut", 0));
    Fill(fd, kAmount);
    Must(close(fd));
    Hold(NULL);
    return chmod("shut", 0700);
  }
  WAY("programs") for (int count = 0; count < 6; ++count) RunProgram(count, 4 * kMiB, 4 * kMiB);
  WAY("empty-files") for (int count = 0; count < 5000; ++count) {
    char name[16];
    snprintf(name, sizeof name, "%d", count);
    Must(close(Create(name)));
  }
  WAY("hard-links") for (int count = 0; count < 4000; ++count) {
    char name[256];
    snprintf(name, sizeof name, "%0250d", count);
    Must(count == 0 ? close(Create("linked")) : link("linked", name));
  }
  WAY("sockets") for (int count = 0; count < 200; ++count) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "socket-%d", count);
    fd = (int)Must(socket(AF_UNIX, SOCK_STREAM, 0));
    Must(bind(fd, (struct sockaddr*)&address, sizeof address) | close(fd));
  }
  // Its processes together hold more files than one may, and only the last file is large.
  WAY("crowded") for (int child = 0; child < 4; ++child) {
    if (Must(fork()) > 0) continue;
    if (child < 3) {
      for (int count = 0; count < 200; ++count) Must(memfd_create("", 0));
    } else {
      usleep(300000);
      Fill((int)Must(memfd_create("", 0)), kAmount);
    }
    break;
  }

  // These look large, and are not.
  WAY("sparse") Must(ftruncate(Create("sparse"), 100L * kAmount));
  WAY("sparse-program") RunProgram(0, kMiB, kAmount);
  WAY("removed-programs") for (int count = 1; count <= 6; ++count) RunProgram(-count, 4 * kMiB, 4 * kMiB);
  WAY("one-after-another") for (int count = 0; count < 12; ++count) {
    Fill(fd = Create("scratch"), kAmount / 12);
    usleep(20000);
    Must(close(fd) | rename("scratch", "done") | (count % 2 == 0 ? unlink("done") : 0));
  }
  WAY("appended") Fill((int)Must(open(getenv("LARGE"), O_WRONLY | O_APPEND)), kMiB);
  WAY("untouched") Map(100L * kAmount, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
  WAY("inherited") {
    Take(kAmount / 3, MAP_PRIVATE);
    StartChildren(4, 0);
  }
  WAY("borrowed") {
    Take(kAmount / 2, MAP_PRIVATE);
    if (Must(vfork()) == 0) _exit(usleep(150000));
  }
  WAY("threads") StartThreads(100, Hold);
  WAY("serial") for (int count = 0; count < 100; ++count) {
    if (Must(fork()) == 0) _exit(0);
    Must(wait(NULL));
  }

  // It goes on through Ctrl-Z, and takes memory once it is told to.
  WAY("sleepless") {
    signal(SIGTSTP, SIG_IGN);
    Must(close(Create(getenv("READY"))));
    for (int round = 0; round < 2000 && access(getenv("READY"), F_OK) == 0; ++round) usleep(10000);
    Take(kAmount, MAP_PRIVATE);
  }
  Hold(NULL);
  while (wait(NULL) > 0) continue;
  return 0;
}
