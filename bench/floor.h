// What the floors share.
#pragma once

#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static inline long Check(long result, const char* call) {
  if (result >= 0) return result;
  perror(call);
  exit(EXIT_FAILURE);
}

static inline void LookUp(pid_t task, unsigned long address) {
  char path[256] = {0};
  const struct iovec ours = {path, sizeof path - 1};
  const struct iovec theirs = {(void*)address, sizeof path - 1};
  const struct open_how how = {.flags = O_PATH, .resolve = RESOLVE_NO_SYMLINKS};
  process_vm_readv(task, &ours, 1, &theirs, 1, 0);
  const long file = syscall(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
  if (file >= 0) close((int)file);
}
