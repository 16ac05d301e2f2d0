// A thread of the host, which runs the expansions of one thread of the compiler.
#pragma once

#include <atomic>
#include <optional>
#include <span>

#include "isolate/host/options.h"
#include "isolate/host/surroundings.h"
#include "isolate/table/macro_table.h"
#include "isolate/wire/lane.h"

namespace sandbox::isolate {

// What the workers of a host share.
struct Hosted {
  HostOptions options;
  MacroTable table;
  // The first worker fills it, so that constructors run on the thread that expands, as in a compiler.
  std::span<const RunFunction> runs{};
  pthread_mutex_t loading = PTHREAD_MUTEX_INITIALIZER;
  pthread_key_t workers{};
  std::atomic<unsigned> expansions_running = 0;
  std::atomic<size_t> latest_entry = 0;
};

class Worker {
 public:
  Worker(Hosted& hosted, Slot& slot)
      : hosted_(hosted), macro_(hosted.options.library), lane_(slot, Side::kHost, macro_, {}) {}

  // The body of its thread.
  static void* Serve(void* worker);
  // The destructor of `Hosted::workers`. It runs after the macro's thread-local destructors.
  static void OnThreadEnd(void* worker);

 private:
  void Greet();
  void Expand(uint32_t argument);
  static Buffer Dispatch(void* worker, Buffer request);

  Hosted& hosted_;
  MacroName macro_;
  Lane lane_;
  Buffer buffer_ = EmptyBuffer();
  std::optional<Surroundings> surroundings_;
};

}  // namespace sandbox::isolate
