#include "isolate/wire/failure.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <climits>
#include <cstdarg>
#include <cstdio>

namespace sandbox::isolate {

void Die(const char* format, ...) {  // NOLINT(cert-dcl50-cpp): the compiler checks the format.
  // Several threads may notice one failure.
  static std::atomic_flag is_dying;
  while (is_dying.test_and_set()) pause();
  char text[2 * PATH_MAX];
  va_list values;
  va_start(values, format);
  // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): it loses sight of va_start in a batch of files.
  static_cast<void>(std::vsnprintf(text, sizeof text, format, values));
  va_end(values);
  dprintf(STDERR_FILENO, "error: %s\n", text);
  _exit(EXIT_FAILURE);
}

MacroName::MacroName(std::string_view library, std::string_view entry) {
  library.remove_prefix(library.rfind('/') + 1);
  if (library.starts_with("lib")) library.remove_prefix(3);
  const size_t length = std::min(library.find_first_of("-."), library.size());
  static_cast<void>(std::snprintf(text_, sizeof text_, "%.*s%s%.*s", static_cast<int>(length), library.data(),
                                  entry.empty() ? "" : "::", static_cast<int>(entry.size()),
                                  entry.empty() ? "" : entry.data()));
}

}  // namespace sandbox::isolate
