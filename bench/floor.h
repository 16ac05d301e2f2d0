// What the floors share.
#pragma once

#include <fcntl.h>
#include <limits.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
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

// Cargo takes no wrapper for a build script, so the compiler's wrapper puts a `#!` line in the script's
// place.
static inline void StandInForScript(char** argv) {
  const char *name = "", *directory = "", *suffix = "";
  for (char** word = argv; word[0] != NULL && word[1] != NULL; ++word) {
    if (strcmp(*word, "--crate-name") == 0) name = word[1];
    if (strcmp(*word, "--out-dir") == 0) directory = word[1];
    if (strstr(*word, "extra-filename=") == *word) suffix = strchr(*word, '=') + 1;
  }
  if (strstr(name, "build_script_") != name) return;
  char script[PATH_MAX], moved[PATH_MAX];
  snprintf(script, sizeof script, "%s/%s%s", directory, name, suffix);
  snprintf(moved, sizeof moved, "%s/script", directory);
  Check(rename(script, moved), script);
  Check(dprintf((int)Check(creat(script, 0755), script), "#!%s\n", argv[0]), script);
}

static inline void RunUnit(char** argv) {
  char* name = strrchr(argv[1], '/');
  if (name != NULL && strstr(name, "/build-script-") == name) strcpy(name, "/script");
  Check(execvp(argv[1], argv + 1), argv[1]);
}

// Gives the wrapper's exit status.
static inline int EndUnit(char** argv, int status) {
  if (status == 0) StandInForScript(argv);
  return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE;
}
