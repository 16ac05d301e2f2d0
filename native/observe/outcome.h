// What the tracing backends make of a call's result, and of one that they cannot name.
#pragma once

#include <cerrno>
#include <cstdint>

#include "observe/calls/syscall_table.h"

namespace sandbox {

// The errno for the trace. A call that is still under way counts as having worked.
constexpr int OutcomeOf(int64_t result) {
  // From here on, errors are the kernel's own, for a call that it will restart.
  constexpr int kFirstRestartError = 512;
  return result >= 0 || result == -EINPROGRESS || result <= -kFirstRestartError ? 0
                                                                                : static_cast<int>(-result);
}

// Autoconf's test of `getcwd` makes and removes directories deeper than any path can name, below one that was
// recorded. That is no loss.
constexpr bool MayBeTooDeep(Call call) { return call == Call::kMkdir || call == Call::kRemove; }

}  // namespace sandbox
