#pragma once

#include <span>

#include "isolate/table/macro_table.h"
#include "isolate/wire/bridge.h"

namespace sandbox::isolate {

// Loads the library, which runs its constructors, and gives the `run` of each entry of `table`.
std::span<const RunFunction> LoadLibrary(const char* library, const MacroTable& table);

// `macro-host --check`: proves that the library is called as we call it, and prints what it found.
void CheckLibrary(const char* library);

}  // namespace sandbox::isolate
