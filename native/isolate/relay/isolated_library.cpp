#include "isolate/relay/isolated_library.h"

#include <dlfcn.h>

#include <cstring>
#include <new>

#include "isolate/relay/handover.h"
#include "isolate/wire/lane.h"

namespace sandbox::isolate {
namespace {

template <typename Pointer>
bool IsInProgram(Pointer pointer) {
  Dl_info found{};
  return dladdr(reinterpret_cast<void*>(pointer), &found) != 0;
}

// The table does not show how `run` is called, so the first call is held against what we take it for: three
// functions, each in its place, a closure on the stack, and a boolean.
void CheckBridge(const BridgeConfig& config, const MacroName& macro) {
  static constinit std::atomic<bool> is_proved = false;
  if (is_proved) return;
  const Buffer& input = config.input;
  is_proved = input.size > 0 && input.size <= input.capacity && input.capacity <= UINT32_MAX &&
              !IsInProgram(input.data) && IsInProgram(input.reserve) && IsInProgram(input.drop) &&
              IsInProgram(config.dispatch) && !IsInProgram(config.context) && config.shows_panics <= 1;
  if (is_proved) return;
  Die("cannot isolate the macro `%s`: this compiler calls macros in an unknown way\n%s", macro.Text(),
      kUnknownBridgeCure);
}

}  // namespace

// Each thread of the compiler has one in the host that lives as long as it does, so a macro's thread-local
// state lasts as it would have. A nested expansion comes on a thread of its own.
struct IsolatedLibrary::Thread {
  Thread(IsolatedLibrary& of, HostProcess& in, const MacroName& name)
      : library(of),
        host(in),
        macro(name),
        slot(host.OpenSlot(macro)),
        lane(slot, Side::kCompiler, macro, {OnTick, this, TheHandover().patience}) {}

  static void OnTick(void* context) {
    auto& self = *static_cast<Thread*>(context);
    self.host.Examine(self.silence, self.macro);
  }

  uint32_t Ask(Message question, Message answer) {
    lane.Send(question, scratch.Bytes());
    const uint32_t argument = lane.Expect(answer, scratch);
    host.PassOnOutput();
    return argument;
  }

  void Close() {
    scratch.size = 0;
    Ask(Message::kClose, Message::kTaken);
    host.CloseSlot(slot);
  }

  IsolatedLibrary& library;
  HostProcess& host;
  MacroName macro;
  Slot& slot;
  Lane lane;
  Silence silence;
  Buffer scratch = EmptyBuffer();
  bool sends_surroundings = false;
};

IsolatedLibrary::IsolatedLibrary(Listed listed, const char* path)
    : listed_(listed), table_(ReadMacroTable(path)) {
  if (const int error = pthread_key_create(&threads_, OnThreadEnd))
    Die("cannot isolate the macro `%s`: pthread_key_create: %s", Name().Text(), std::strerror(error));
}

IsolatedLibrary::Thread& IsolatedLibrary::OwnThread(const MacroName& macro) {
  if (void* known = pthread_getspecific(threads_)) return *static_cast<Thread*>(known);
  HostProcess& host = [&]() -> HostProcess& {
    const Lock lock(mutex_);
    return host_ ? *host_ : host_.emplace(listed_, macro);
  }();
  auto* thread = new (Allocate<Thread>()) Thread(*this, host, macro);
  if (pthread_setspecific(threads_, thread) != 0) Die("no memory for the isolated macro `%s`", macro.Text());
  thread->sends_surroundings = thread->Ask(Message::kOpen, Message::kReady) != 0;
  const std::string_view digest(reinterpret_cast<const char*>(&table_.digest), sizeof table_.digest);
  if (thread->scratch.Bytes() != digest)
    Die("the isolated macro `%s` has changed since the compiler loaded it (%s)", macro.Text(), listed_.path);
  return *thread;
}

void IsolatedLibrary::OnThreadEnd(void* thread) {
  auto& self = *static_cast<Thread*>(thread);
  if (!self.library.is_finished_ && self.host.IsOurs()) {
    const Lock lock(self.library.ending_);
    if (!self.library.is_finished_) self.Close();
  }
  self.scratch.drop(self.scratch);
  std::free(thread);
}

Buffer IsolatedLibrary::Expand(size_t entry, const BridgeConfig& config) {
  const MacroName macro(listed_.path, table_.entries[entry].name.View());
  CheckBridge(config, macro);
  Thread& thread = OwnThread(macro);
  thread.macro = macro;
  if (thread.sends_surroundings) {
    thread.scratch.size = 0;
    AppendSurroundings(thread.scratch);
    thread.Ask(Message::kSurroundings, Message::kTaken);
  }
  Buffer buffer = config.input;
  thread.lane.Send(Message::kExpand, buffer.Bytes(), 2 * entry + config.shows_panics);
  for (;;) {
    const Message kind = thread.lane.Receive(buffer).kind;
    thread.silence.ticks = 0;
    // What the macro has printed comes before what the compiler prints for it.
    thread.host.PassOnOutput();
    if (kind == Message::kOutput) return buffer;
    if (kind != Message::kRequest) thread.lane.Reject("a message out of turn");
    buffer = config.dispatch(config.context, buffer);
    thread.lane.Send(Message::kReply, buffer.Bytes());
  }
}

void IsolatedLibrary::FinishHost() {
  // A forked process may have copied the mutex while it was held, so it does not try it.
  if (!host_ || !host_->IsOurs()) return;
  const Lock lock(ending_);
  if (!is_finished_.exchange(true)) host_->Finish(Name());
}

void IsolatedLibrary::Unload() {
  FinishHost();
  pthread_key_delete(threads_);
  host_.reset();
}

}  // namespace sandbox::isolate
