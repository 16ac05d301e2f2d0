// What the floors share.
#pragma once

#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static inline long Check(long result, const char* call) {
  if (result >= 0) return result;
  perror(call);
  exit(EXIT_FAILURE);
}

enum { kLongestPath = 256 };

// A longer one comes out empty.
static inline void ReadPath(pid_t task, unsigned long address, char path[kLongestPath]) {
  const struct iovec ours = {path, kLongestPath};
  const struct iovec theirs = {(void*)address, kLongestPath};
  const ssize_t size = process_vm_readv(task, &ours, 1, &theirs, 1, 0);
  if (size < 0 || memchr(path, 0, size) == NULL) path[0] = 0;
}

static inline void LookUp(const char* path) {
  const struct open_how how = {.flags = O_PATH, .resolve = RESOLVE_NO_SYMLINKS};
  const long file = syscall(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
  if (file >= 0) close((int)file);
}
