#include "observe/event_log.h"

#include "common/frame.h"

namespace sandbox {
namespace {

constexpr size_t kMaxDistinct = 4096;
constexpr size_t kMaxBuffered = 65536;

}  // namespace

void EventLog::AddAccess(const Access& access, const Actor& actor, std::string_view verdict) {
  key_.clear();
  AppendFrame(key_, {access.op, access.action, access.target, access.host, std::to_string(access.error),
                     verdict, actor.program, actor.macro_library, access.is_private ? "private" : ""});
  const auto [entry, is_new] = tallies_.try_emplace(key_, Tally{actor.pid, 0});
  ++entry->second.count;
  if (is_new) order_.push_back(&*entry);
  if (order_.size() >= kMaxDistinct) Flush();
}

void EventLog::AddProcess(pid_t pid, pid_t parent, std::string_view program) {
  AppendFrame(frames_, {"process", std::to_string(pid), std::to_string(parent), program});
  if (frames_.size() >= kMaxBuffered) Flush();
}

void EventLog::AddDnsAnswer(std::string_view packet) {
  // Earlier connections must not take their names from this answer.
  Flush();
  AppendFrame(frames_, {"dns-answer", ToHex(packet)});
}

void EventLog::AddLoss(std::string_view reason) {
  AppendFrame(frames_, {"lost", reason});
  if (frames_.size() >= kMaxBuffered) Flush();
}

void EventLog::Flush() {
  for (const auto* entry : order_) {
    const auto& [key, tally] = *entry;
    const size_t start = frames_.size();
    AppendFrame(frames_, {"access", std::to_string(tally.pid), std::to_string(tally.count)});
    ExtendFrame(frames_, start, key);
  }
  order_.clear();
  tallies_.clear();
  if (!frames_.empty()) send_(frames_);
  frames_.clear();
}

}  // namespace sandbox
