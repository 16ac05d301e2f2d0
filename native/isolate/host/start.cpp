// Since glibc 2.34 a program's start-up code asks for a new version of __libc_start_main. The linker sends
// that call here, and it goes on to the first version. An older glibc then runs no constructor of this
// program, and it has none.
#include "isolate/wire/older_glibc.h"

asm(".symver FirstStartMain, __libc_start_main@" FIRST_GLIBC);

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): the linker chooses this name.
extern "C" {

int FirstStartMain(void* main, int argc, char** argv, void* init, void* fini, void* loader_fini, void* stack);

int __wrap___libc_start_main(void* main, int argc, char** argv, void* init, void* fini, void* loader_fini,
                             void* stack) {
  return FirstStartMain(main, argc, argv, init, fini, loader_fini, stack);
}
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
