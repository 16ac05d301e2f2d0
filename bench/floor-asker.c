// A compiler's wrapper that only exchanges one byte with a Node, which must say whether it isolates a macro.
#include "floor.h"

int main(int argc, char** argv) {
  if (argc < 2) return EXIT_FAILURE;
  AskNode();
  Check(execvp(argv[1], argv + 1), argv[1]);
}
