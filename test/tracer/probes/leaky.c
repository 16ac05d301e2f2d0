// Leaks if it has an argument. Otherwise only a waiting thread knows the block, so LeakSanitizer must stop
// that thread and read it.
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

static sem_t is_ready;

static void* Hold(void* leaks) {
  for (int round = 0; round < (leaks ? 100 : 1); ++round) {
    void* volatile block = malloc(64);
    (void)block;
  }
  sem_post(&is_ready);
  for (;;) pause();
}

int main(int argc, char** argv) {
  pthread_t thread;
  sem_init(&is_ready, 0, 0);
  pthread_create(&thread, NULL, Hold, argc > 1 ? argv[1] : NULL);
  sem_wait(&is_ready);
  return 0;
}
