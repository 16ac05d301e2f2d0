// Changes a call's arguments from a second thread while the call is being judged. It exits with 0 if the
// forbidden target was ever reached, with 1 if only the allowed one was, and with 2 if neither.
//
//   racer open ALLOWED FORBIDDEN      FORBIDDEN begins with `!`; the two paths are equally long
//   racer chmod ALLOWED FORBIDDEN
//   racer link LINK ALLOWED FORBIDDEN LINK is repointed while it is opened
//   racer connect PORT PORT           for these two, only the servers can tell what was reached
//   racer sendmsg PORT                swaps a UDP socket in for a stream while `sendmsg` names an address
//   racer sendmsg-shared PORT         the same from another process, which shares the descriptors
//   racer int80                       opens nothing: asks for its own id through the 32-bit table
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

// ROUNDS gives a control as many tries as it takes.
static int rounds = 1500;

static char** words;
static char path[4096];
static struct sockaddr_in server = {.sin_family = AF_INET};
static int pair[2];
static int slot;

static void FlipPath(int turn) { memcpy(path, words[2 + turn], strlen(words[2]) + 1); }
static void FlipPort(int turn) { server.sin_port = htons(atoi(words[2 + turn])); }

static void FlipLink(int turn) {
  if (symlink(words[3 + turn], path) == 0) rename(path, words[2]);
}

static void FlipSocket(int turn) {
  const int next = turn ? socket(AF_INET, SOCK_DGRAM, 0) : dup(pair[0]);
  dup2(next, slot);
  close(next);
}

static void* Flip(void* flip) {
  for (int turn = 0;; turn ^= 1) {
    ((void (*)(int))flip)(turn);
    // With one processor to spare, a call must be able to start on either value.
    if (rand() % 8 == 0) sched_yield();
  }
  return NULL;
}

static void Start(void (*flip)(int)) {
  pthread_t thread;
  flip(0);
  pthread_create(&thread, NULL, Flip, flip);
}

static int FlipInProcess(void* flip) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  return Flip(flip) != NULL;
}

static void StartProcess(void (*flip)(int)) {
  static char stack[1 << 16];
  clone(FlipInProcess, stack + sizeof stack, CLONE_FILES | SIGCHLD, flip);
}

static int RaceOpen(const char* name) {
  int result = 2;
  for (int round = 0; round < rounds; ++round, usleep(20)) {
    char first = 0;
    const int file = open(name, O_RDONLY);
    if (file >= 0 && read(file, &first, 1) == 1) result = 1;
    if (first == '!') return 0;
    close(file);
  }
  return result;
}

static int RaceChmod(void) {
  int result = 2;
  struct stat status;
  for (int round = 0; round < rounds; ++round, usleep(20)) {
    if (chmod(path, 0707) == 0) result = 1;
    if (stat(words[3], &status) == 0 && (status.st_mode & 0777) == 0707) return 0;
  }
  return result;
}

static int RaceConnect(void) {
  int result = 2;
  for (int round = 0; round < rounds / 10; ++round, usleep(500)) {
    const int client = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(client, (struct sockaddr*)&server, sizeof server) == 0) result = 1;
    close(client);
  }
  return result;
}

static int RaceSend(void) {
  struct iovec data = {"x", 1};
  const struct msghdr message = {
      .msg_name = &server, .msg_namelen = sizeof server, .msg_iov = &data, .msg_iovlen = 1};
  for (int round = 0; round < rounds / 5; ++round, usleep(20))
    sendmsg(slot, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
  return 1;
}

static int AskByOldTable(void) {
  long result = 20;
#ifdef __x86_64__
  __asm__ volatile("int $0x80" : "+a"(result) : : "r8", "r9", "r10", "r11", "memory");
#endif
  return result == getpid() ? 0 : (int)-result;
}

int main(int argc, char** argv) {
  words = argv;
  if (getenv("ROUNDS")) rounds = atoi(getenv("ROUNDS"));
  server.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  const char* mode = argc > 1 ? argv[1] : "";
  if (strcmp(mode, "open") == 0) return Start(FlipPath), RaceOpen(path);
  if (strcmp(mode, "chmod") == 0) return Start(FlipPath), RaceChmod();
  if (strcmp(mode, "connect") == 0) return Start(FlipPort), RaceConnect();
  if (strcmp(mode, "link") == 0) {
    snprintf(path, sizeof path, "%s.%d", argv[2], getpid());
    return Start(FlipLink), RaceOpen(argv[2]);
  }
  if (strncmp(mode, "sendmsg", strlen("sendmsg")) == 0) {
    FlipPort(0);
    socketpair(AF_UNIX, SOCK_STREAM, 0, pair);
    slot = dup(pair[0]);
    strcmp(mode, "sendmsg") == 0 ? Start(FlipSocket) : StartProcess(FlipSocket);
    return RaceSend();
  }
  return AskByOldTable();
}
