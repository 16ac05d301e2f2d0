// Prints how many calls failed in threads that a handler without SA_RESTART keeps interrupting.
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { kThreads = 2 };
static atomic_int has_begun, finished, failures;

static void Handle(int signal) { (void)signal; }

static void* Work(void* name) {
  while (!has_begun) usleep(100);
  for (int round = 0; round < 500; ++round) failures += mkdir(name, 0700) < 0 || rmdir(name) < 0;
  ++finished;
  for (;;) pause();
}

int main(void) {
  pthread_t threads[kThreads];
  pthread_create(&threads[0], NULL, Work, "older");
  sigaction(SIGUSR1, &(struct sigaction){.sa_handler = Handle}, NULL);
  pthread_create(&threads[1], NULL, Work, "newer");
  has_begun = 1;
  for (int turn = 0; finished < kThreads; ++turn, usleep(100))
    pthread_kill(threads[turn % kThreads], SIGUSR1);
  printf("%d\n", failures);
  return 0;
}
