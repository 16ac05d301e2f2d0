// Stands in for the launcher, and confines nothing:
//   macro-driver DIRECTORY [--isolate LIBRARY]... [--patience SECONDS] [--host WORD]... -- COMMAND...
// DIRECTORY holds the relay and the host. Each `--host` adds a word to the hosts' options, and each start of
// a host adds a line to the file that HOST_LOG names.
#include <sys/wait.h>

#include <cstdio>
#include <fstream>

#include "common/error.h"
#include "common/frame.h"
#include "isolate/macro_starter.h"

namespace {

using Strings = std::vector<std::string>;

[[noreturn]] void Exec(Strings words) {
  std::vector<char*> argv;
  for (std::string& word : words) argv.push_back(word.data());
  argv.push_back(nullptr);
  execvp(argv[0], argv.data());
  throw sandbox::SystemError("execvp", words[0]);
}

int Drive(const Strings& words) {
  const std::string& directory = words.at(1);
  Strings libraries;
  Strings host_options;
  std::chrono::seconds patience(30);
  size_t next = 2;
  for (; words.at(next) != "--"; next += 2) {
    if (words[next] == "--isolate") libraries.push_back(words.at(next + 1));
    if (words[next] == "--host") host_options.push_back(words.at(next + 1));
    if (words[next] == "--patience")
      patience = std::chrono::seconds(sandbox::ParseNumber(words.at(next + 1)));
  }
  const Strings command(words.begin() + static_cast<ptrdiff_t>(next) + 1, words.end());

  const auto start_host = [&](const sandbox::HostStart& start) {
    if (const char* log = std::getenv("HOST_LOG")) std::ofstream(log, std::ios::app) << getpid() << '\n';
    Strings host{directory + "/macro-host", start.library, std::to_string(start.socket),
                 std::to_string(start.memory)};
    host.insert(host.end(), host_options.begin(), host_options.end());
    host.emplace_back("--");
    host.insert(host.end(), command.begin(), command.end());
    Exec(host);
  };
  sandbox::MacroStarter starter({directory + "/macro-relay.so", libraries, ""}, start_host, patience);
  const pid_t compiler = sandbox::Check(fork(), "fork", "the compiler");
  if (compiler == 0) {
    starter.PrepareCompiler();
    Exec(command);
  }
  int status = 0;
  sandbox::Check(waitpid(compiler, &status, 0), "waitpid", "the compiler");
  starter.Finish();
  return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return Drive({argv, argv + argc});
  } catch (const std::exception& error) {
    dprintf(STDERR_FILENO, "error: %s\n", error.what());
    return 125;
  }
}
