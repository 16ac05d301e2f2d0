// What the floors share.
#pragma once

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static inline long Check(long result, const char* call) {
  if (result >= 0) return result;
  perror(call);
  exit(EXIT_FAILURE);
}

static inline void AskNode(void) {
  char byte = 0;
  Check(write((int)Check(open(getenv("FLOOR_QUESTIONS"), O_RDWR | O_CLOEXEC), "open"), &byte, 1), "write");
  Check(read((int)Check(open(getenv("FLOOR_ANSWERS"), O_RDWR | O_CLOEXEC), "open"), &byte, 1), "read");
}
