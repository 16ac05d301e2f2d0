// Leaves a process that never ends, and prints its id.
#include <stdio.h>
#include <unistd.h>

int main(void) {
  const pid_t child = fork();
  if (child != 0) return printf("%d\n", child) < 0;
  close(STDOUT_FILENO);
  close(STDERR_FILENO);
  for (;;) pause();
}
