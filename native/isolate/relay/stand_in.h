// The table that the compiler gets in place of an isolated library's: the same entries in the same layout, in
// which each `run` leads to the host.
#pragma once

#include <cstdint>

#include "isolate/relay/isolated_library.h"

namespace sandbox::isolate {

// What the library's symbol would hold: a slice of entries.
struct StandIn {
  const uint64_t* entries;
  size_t count;
};

// The caller keeps calls of these two apart.
StandIn MakeStandIn(IsolatedLibrary& library);
void ReleaseStandIn(const IsolatedLibrary& library);

}  // namespace sandbox::isolate
