#include "isolate/host/worker.h"

#include <pthread.h>

#include "isolate/host/loaded_library.h"

namespace sandbox::isolate {

void* Worker::Serve(void* worker) {
  auto& self = *static_cast<Worker*>(worker);
  self.Greet();
  for (;;) {
    const Received received = self.lane_.Receive(self.buffer_);
    if (received.kind == Message::kClose) break;
    if (received.kind == Message::kExpand) {
      self.Expand(received.argument);
    } else if (received.kind == Message::kSurroundings && self.hosted_.options.FollowsCompiler()) {
      self.surroundings_.emplace(self.hosted_.options, self.buffer_.Bytes(), self.lane_);
      self.lane_.Send(Message::kTaken);
    } else {
      self.lane_.Reject("a message out of turn");
    }
  }
  if (pthread_setspecific(self.hosted_.workers, worker) != 0) OnThreadEnd(worker);
  return nullptr;
}

void Worker::OnThreadEnd(void* worker) {
  auto& self = *static_cast<Worker*>(worker);
  self.surroundings_.reset();
  self.lane_.Send(Message::kTaken);
  self.buffer_.drop(self.buffer_);
  std::free(worker);
}

void Worker::Greet() {
  lane_.Expect(Message::kOpen, buffer_);
  pthread_mutex_lock(&hosted_.loading);
  if (hosted_.runs.data() == nullptr) hosted_.runs = LoadLibrary(hosted_.options.library, hosted_.table);
  pthread_mutex_unlock(&hosted_.loading);
  const uint64_t& digest = hosted_.table.digest;
  lane_.Send(Message::kReady, {reinterpret_cast<const char*>(&digest), sizeof digest},
             hosted_.options.FollowsCompiler() ? 1 : 0);
}

// The compiler names an entry by its index, never by an address.
void Worker::Expand(uint32_t argument) {
  const size_t entry = argument / 2;
  if (entry >= hosted_.runs.size()) lane_.Reject("an entry that is not in its table");
  macro_ = MacroName(hosted_.options.library, hosted_.table.entries[entry].name.View());
  hosted_.latest_entry = entry;
  ++hosted_.expansions_running;
  buffer_ = hosted_.runs[entry]({buffer_, Dispatch, this, static_cast<uint8_t>(argument % 2)});
  --hosted_.expansions_running;
  surroundings_.reset();
  lane_.Send(Message::kOutput, buffer_.Bytes());
}

Buffer Worker::Dispatch(void* worker, Buffer request) {
  Lane& lane = static_cast<Worker*>(worker)->lane_;
  lane.Send(Message::kRequest, request.Bytes());
  lane.Expect(Message::kReply, request);
  return request;
}

}  // namespace sandbox::isolate
