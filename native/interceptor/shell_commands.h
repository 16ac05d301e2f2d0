// system(3), popen(3) and pclose(3), on top of the interceptor's own posix_spawn.
#pragma once

#include <cstdio>

namespace sandbox {

int RunShellCommand(const char* command);
FILE* OpenShellCommand(const char* command, const char* mode);
int CloseShellCommand(FILE* stream);

}  // namespace sandbox
