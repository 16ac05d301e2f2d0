#include "launcher/run_unit.h"

#include <optional>

#include "common/error.h"
#include "isolate/macro_starter.h"
#include "launcher/confine/confine.h"
#include "launcher/intercept.h"
#include "launcher/limits/limiter.h"
#include "launcher/provider_requests.h"
#include "launcher/supervisor.h"
#include "launcher/tracer/tracer.h"
#include "launcher/watch.h"

namespace sandbox {
namespace {

int Supervise(Supervisor& supervisor, const Plan& plan, Channel& channel, std::span<const int> kept_fds) {
  if (plan.mode == Mode::kConfine) return Confine(supervisor, plan, channel, kept_fds);
  if (plan.mode == Mode::kTrace) return Trace(supervisor, plan, channel);
  return Watch(supervisor, plan, channel);
}

// Node drops a connection for which it has no descriptor, and cannot tell that it has.
Plan AskForPlan(Channel& channel, const Question auto& question) {
  try {
    return channel.Ask(question);
  } catch (const SystemError&) {
    throw std::runtime_error(
        "its Node process was killed, or has too many open files\n"
        "help: raise the limit with `ulimit -n`, or pass Cargo a smaller `--jobs`");
  }
}

[[noreturn]] void RunCompanion(const SessionPaths& session, uint64_t compilers_tag, const Command& compiler,
                               const HostStart& start);

// `question` asks for the plan. A confined unit inherits `kept_fds`.
[[noreturn]] void Run(const SessionPaths& session, Command command, const Question auto& question,
                      std::span<const int> kept_fds = {}) {
  std::optional<Channel> connection(session.directory);
  Channel& channel = *connection;
  Plan plan = AskForPlan(channel, question);
  if (plan.mode == Mode::kAgain) plan = AskForPlan(connection.emplace(session.directory), question);
  if (plan.mode == Mode::kRefuse || plan.mode == Mode::kAgain) _exit(kLauncherFailed);
  if (plan.mode == Mode::kDone) _exit(plan.status);
  try {
    // The fork server starts before the variables change, since a macro may get a secret that its compiler
    // does not.
    std::optional<MacroStarter> starter;
    if (!plan.macro_relay.empty()) {
      if (plan.limits) ShareTotalsWithCompanions();
      starter.emplace(Isolation{plan.macro_relay, plan.isolated, plan.linker_relay},
                      [&](const HostStart& start) {
                        close(channel.Descriptor());
                        RunCompanion(session, plan.tag, command, start);
                      });
    }
    command.Apply(plan);
    if (plan.dies_with_parent) DieWithParent(question.spawn.parent_pid);
    if (plan.mode == Mode::kIntercept) PreloadInterceptor(command, plan, session.launcher, session.directory);
    if (plan.judges_requests) JudgeProviderRequests(channel);
    if (plan.judges_input) JudgeWholeInput(channel);
    if (plan.mode == Mode::kIntercept || plan.mode == Mode::kExec) command.Exec();
    Supervisor supervisor(command, plan, channel, starter ? &*starter : nullptr);
    supervisor.Finish(Supervise(supervisor, plan, channel, kept_fds));
  } catch (const std::exception& error) {
    channel.Send(message::Error{.cause = error.what()});
    _exit(kLauncherFailed);
  }
}

// An isolated macro or a linker is a unit of its own. The fork server has forked this process for it, outside
// the compiler's sandbox.
void RunCompanion(const SessionPaths& session, uint64_t compilers_tag, const Command& compiler,
                  const HostStart& start) {
  const bool is_linker = start.library.empty();
  const Command command = is_linker ? Command::Receive(start.socket) : compiler;
  const message::Companion question{
      .compilers_tag = compilers_tag,
      .library = start.library,
      .descriptors = {std::to_string(start.socket), std::to_string(start.memory)},
      .spawn = command.Describe()};
  const std::array fds{start.socket, start.memory};
  if (!is_linker) Run(session, command, question, fds);
  for (const int fd : fds) close(fd);
  Run(session, command, question);
}

}  // namespace

void RunUnit(const SessionPaths& session, Command command) {
  const message::Spawn question{.spawn = command.Describe()};
  Run(session, std::move(command), question);
}

}  // namespace sandbox
