#include "addon/optimizer.h"

#include <dlfcn.h>

namespace sandbox {

void SetOptimizing(bool is_wanted) {
  // v8::V8::SetFlagsFromString(const char*). Only time is lost with a Node that does not export it.
  if (void* const set = dlsym(RTLD_DEFAULT, "_ZN2v82V818SetFlagsFromStringEPKc"))
    reinterpret_cast<void (*)(const char*)>(set)(is_wanted ? "--opt" : "--no-opt");
}

}  // namespace sandbox
