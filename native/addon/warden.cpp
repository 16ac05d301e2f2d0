#include "addon/warden.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <utility>

#include "common/error.h"
#include "common/unique_fd.h"

namespace sandbox {
namespace {

pid_t warden = 0;
// The warden waits for this to be closed.
int lifeline = -1;

}  // namespace

void PostWarden(const std::vector<std::string>& command) {
  std::array<int, 2> ends{};
  Check(pipe2(ends.data(), O_CLOEXEC), "pipe2", "the warden");
  const UniqueFd wardens_end(ends[0]);
  UniqueFd our_end(ends[1]);
  posix_spawn_file_actions_t streams;
  posix_spawn_file_actions_init(&streams);
  posix_spawn_file_actions_adddup2(&streams, wardens_end.Get(), STDIN_FILENO);
  for (const int fd : {STDOUT_FILENO, STDERR_FILENO})
    posix_spawn_file_actions_addopen(&streams, fd, "/dev/null", O_WRONLY, 0);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  // In a session of its own, so that what ends our process group does not end it.
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);

  std::vector<char*> words(command.size() + 1);
  for (size_t at = 1; at < command.size(); ++at) words[at - 1] = const_cast<char*>(command[at].c_str());
  pid_t started = 0;
  const int error =
      posix_spawn(&started, command.at(0).c_str(), &streams, &attributes, words.data(), &words.back());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&streams);
  if (error != 0) throw SystemError("posix_spawn", command[0], error);
  warden = started;
  lifeline = static_cast<int>(our_end.Release());
}

void AlertWarden() {
  if (lifeline >= 0) close(std::exchange(lifeline, -1));
}

void DismissWarden() {
  if (warden == 0) return;
  kill(warden, SIGKILL);
  RetryInterrupted([] { return waitpid(warden, nullptr, 0); });
  warden = 0;
  AlertWarden();
}

}  // namespace sandbox
