// Cargo takes no wrapper for a build script, so the compiler's wrapper puts a `#!` line in the script's
// place.
#pragma once

#include <limits.h>
#include <string.h>

#include "floor.h"

// Call it once a compiler has succeeded.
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
  if (name != NULL && strstr(name, "/build-script-") == name) {
    strcpy(name, "/script");
    // A compiler that it starts is part of it.
    unsetenv("RUSTC_WRAPPER");
  }
  Check(execvp(argv[1], argv + 1), argv[1]);
}
