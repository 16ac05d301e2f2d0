#include "launcher/provider_requests.h"

#include <fcntl.h>
#include <sys/mman.h>

#include <array>
#include <cstdio>
#include <cstring>

#include "common/error.h"

namespace sandbox {

void JudgeProviderRequests(Channel& channel) {
  std::array<int, 2> ends{};
  Check(pipe2(ends.data(), O_CLOEXEC), "pipe2", "a provider's input");
  if (Check(fork(), "fork", "a provider's input") != 0) {
    Check(dup2(ends[0], STDIN_FILENO), "dup2", "a provider's input");
    return;
  }
  // Cargo waits for the end of the provider's output.
  for (const int fd : {ends[0], STDOUT_FILENO}) close(fd);
  char* line = nullptr;
  size_t room = 0;
  while (getline(&line, &room, stdin) > 0 && channel.Ask(message::ProviderRequest{.json = line}).is_given)
    dprintf(ends[1], "%s", line);
  _exit(0);
}

void JudgeWholeInput(Channel& channel) {
  char* input = nullptr;
  size_t room = 0;
  if (getdelim(&input, &room, '\0', stdin) <= 0 ||
      !channel.Ask(message::ProviderRequest{.json = input}).is_given)
    _exit(kLauncherFailed);
  const UniqueFd copy(Check(memfd_create("request", MFD_CLOEXEC), "memfd_create", "a helper's input"));
  Check(pwrite(copy.Get(), input, strlen(input), 0), "write", "a helper's input");
  Check(dup2(copy.Get(), STDIN_FILENO), "dup2", "a helper's input");
}

}  // namespace sandbox
