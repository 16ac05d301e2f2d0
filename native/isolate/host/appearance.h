#pragma once

#include <span>

#include "isolate/host/options.h"

namespace sandbox::isolate {

// Makes `std::env::args` and `current_exe` give the compiler's, in a library that is loaded from now on.
// `words` is the very array that `main` got.
void AppearAsCompiler(std::span<char*> words, const HostOptions& options);

}  // namespace sandbox::isolate
