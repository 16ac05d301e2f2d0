#pragma once

#include <unistd.h>

namespace sandbox::isolate {

// `from` must not block. Says whether it has ended.
inline bool CopyWhatIsThere(int from, int to) {
  char bytes[16 * 1024];
  ssize_t size = 0;
  while ((size = read(from, bytes, sizeof bytes)) > 0) {
    for (ssize_t done = 0, written = 0; done < size && written >= 0; done += written)
      written = TEMP_FAILURE_RETRY(write(to, bytes + done, size - done));
  }
  return size == 0;
}

}  // namespace sandbox::isolate
