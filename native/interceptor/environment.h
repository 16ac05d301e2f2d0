// Takes the launcher's variables out of the environment, before `main`. bash replaces getenv and unsetenv
// with its own, which do not work yet, so these use `environ` itself.
#pragma once

#include <unistd.h>

#include <climits>
#include <cstdio>
#include <cstring>

namespace sandbox {

inline char** FindVariable(const char* name) {
  const size_t length = std::strlen(name);
  char** entry = environ;
  while (*entry != nullptr && (std::strncmp(*entry, name, length) != 0 || (*entry)[length] != '=')) ++entry;
  return entry;
}

inline void RemoveVariable(char** entry) {
  for (; *entry != nullptr; ++entry) entry[0] = entry[1];
}

template <size_t Size>
void TakeVariable(const char* name, char (&value)[Size]) {
  char** entry = FindVariable(name);
  if (*entry == nullptr) return;
  static_cast<void>(std::snprintf(value, sizeof value, "%s", std::strchr(*entry, '=') + 1));
  RemoveVariable(entry);
}

// The launcher put this library first.
inline void LeavePreloadList() {
  char** entry = FindVariable("LD_PRELOAD");
  const char* users = *entry == nullptr ? nullptr : std::strchr(*entry, ':');
  if (users == nullptr) return RemoveVariable(entry);
  std::memmove(std::strchr(*entry, '=') + 1, users + 1, std::strlen(users));
}

}  // namespace sandbox
