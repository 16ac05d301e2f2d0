// libc's own functions, by name. Nothing here ties the library to the glibc that built it.
#pragma once

#include <dlfcn.h>

#ifdef __x86_64__
asm(".symver dlsym, dlsym@GLIBC_2.2.5");
#else
asm(".symver dlsym, dlsym@GLIBC_2.17");
#endif

namespace sandbox {

template <typename Function>
Function* NextSymbol(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace sandbox
