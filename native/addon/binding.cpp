// What the addon exports, as src/system/addon.ts declares it.
#include <napi.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "addon/reaper.h"
#include "addon/sockets.h"
#include "addon/tree_search.h"
#include "common/checksum.h"
#include "common/control_socket.h"
#include "common/digest.h"
#include "common/error.h"
#include "common/file_answers.h"
#include "common/files.h"
#include "common/frame.h"
#include "common/kernel.h"
#include "common/landlock_rights.h"
#include "common/scratch_list.h"
#include "common/signals.h"
#include "common/tag.h"
#include "observe/paths/interpreter.h"

namespace sandbox {
namespace {

using Info = const Napi::CallbackInfo&;

// Gives 0 where Landlock is absent, switched off or filtered out.
// Says whether a launcher's filter is above this process.
bool IsInsideUnit() {
  return prctl(kernel::kInsideUnitPrctl, 0, 0, 0, 0) < 0 && errno == kernel::kInsideUnitErrno;
}

// Gives 0 if a process may read its own child's memory, as the broker and the tracer must, or else the errno.
int ChildMemoryError() {
  // From scope 2 on, Yama asks for a capability, and the broker has dropped them all.
  if (ReadFile("/proc/sys/kernel/yama/ptrace_scope").value_or("0") >= "2") return EPERM;
  char byte = 0;
  const iovec place{&byte, 1};
  return process_vm_readv(getpid(), &place, 1, &place, 1, 0) == 1 ? 0 : errno;
}

std::vector<std::string> Strings(const Napi::Value& value) {
  std::vector<std::string> strings;
  if (value.IsUndefined()) return strings;
  const auto array = value.As<Napi::Array>();
  for (uint32_t index = 0; index < array.Length(); ++index) strings.push_back(array.Get(index).ToString());
  return strings;
}

// Paths travel as one buffer, each ended by NUL, since they need not be UTF-8.
Napi::Value PathsValue(Info info, const std::vector<std::string>& paths) {
  std::string bytes;
  for (const std::string& path : paths) bytes.append(path).push_back('\0');
  return Napi::Buffer<char>::Copy(info.Env(), bytes.data(), bytes.size());
}

std::vector<std::string> Paths(const Napi::Value& value) {
  const auto bytes = value.As<Napi::Buffer<char>>();
  std::vector<std::string> paths;
  for (size_t at = 0; at < bytes.Length(); at += paths.back().size() + 1)
    paths.emplace_back(&bytes.Data()[at]);
  return paths;
}

Napi::Value FindInTree(Info info) {
  const auto options = info[1].As<Napi::Object>();
  const TreeQuery query{Strings(options.Get("wanted")), Strings(options.Get("skipped")),
                        Strings(options.Get("markers")), options.Get("wantsPrograms").ToBoolean()};
  return PathsValue(info, SearchTree(Paths(info[0]).at(0), query));
}

Napi::Value Answer(Info info) {
  const auto answer = AnswerAbout(info[0].ToString().Utf8Value(), info[1].As<Napi::Buffer<char>>().Data(),
                                  info[2].ToNumber());
  return answer ? Napi::Buffer<char>::Copy(info.Env(), answer->data(), answer->size())
                : info.Env().Undefined();
}

uint64_t Tag(const Napi::Value& value) { return value.ToNumber().Int64Value(); }

int Descriptor(Info info) { return info[0].ToNumber().Int32Value(); }

std::span<char> Bytes(const Napi::Value& value) {
  const auto buffer = value.As<Napi::Buffer<char>>();
  return {buffer.Data(), buffer.Length()};
}

Napi::Value Number(Info info, auto value) {
  return Napi::Number::New(info.Env(), static_cast<double>(value));
}

Napi::Value TakeDescriptors(Info info) {
  const auto fds = ReceiveDescriptors(Descriptor(info));
  if (!fds) return info.Env().Undefined();
  auto array = Napi::Array::New(info.Env());
  for (const int fd : *fds) array.Set(array.Length(), fd);
  return array;
}

Napi::Value Lock(Info info) {
  const int how = info[1].ToString().Utf8Value() == "shared" ? LOCK_SH : LOCK_EX | LOCK_NB;
  const int result = RetryInterrupted([&] { return flock(Descriptor(info), how); });
  if (result < 0 && errno != EWOULDBLOCK) throw SystemError("flock", "a directory of ours");
  return Napi::Boolean::New(info.Env(), result == 0);
}

Napi::Object Export(Napi::Env env, Napi::Object exports) {
  const auto add = [&](const char* name, auto function) {
    exports.Set(name, Napi::Function::New(env, function, name));
  };
  add("listenIn", [](Info info) { return Number(info, ListenIn(info[0].ToString()).Release()); });
  add("accept", [](Info info) { return Number(info, Accept(Descriptor(info))); });
  add("receive", [](Info info) { return Number(info, Receive(Descriptor(info), Bytes(info[1]))); });
  add("receiveDescriptors", TakeDescriptors);
  add("sendSome", [](Info info) { return Number(info, SendSome(Descriptor(info), Bytes(info[1]))); });
  add("endWrites", [](Info info) { shutdown(Descriptor(info), SHUT_WR); });
  add("watch", [](Info info) { Watch(Descriptor(info), info[1].As<Napi::Function>()); });
  add("watchWrites", [](Info info) { WatchWrites(Descriptor(info), info[1].ToBoolean()); });
  add("stopWatching", [](Info info) { StopWatching(Descriptor(info)); });
  add("closeWatched", [](Info info) {
    StopWatching(Descriptor(info));
    close(Descriptor(info));
  });
  add("interpreterOf", [](Info info) {
    return Napi::String::New(info.Env(), InterpreterOf(std::string(info[0].ToString())));
  });
  add("landlockAbi", [](Info info) { return Number(info, ProbeLandlockAbi()); });
  add("isInsideUnit", [](Info info) { return Napi::Boolean::New(info.Env(), IsInsideUnit()); });
  add("childMemoryError", [](Info info) { return Number(info, ChildMemoryError()); });
  add("searchTree", FindInTree);
  add("answerAbout", Answer);
  add("checksum", [](Info info) {
    const std::span<char> bytes = Bytes(info[0]);
    return Napi::BigInt::New(info.Env(), Checksum({bytes.data(), bytes.size()}));
  });
  add("digest", [](Info info) {
    const std::span<char> bytes = Bytes(info[0]);
    Digest digest;
    digest.Add({bytes.data(), bytes.size()});
    return Napi::String::New(info.Env(), digest.Hex());
  });
  add("exitAtOnce", [](Info info) { _exit(info[0].ToNumber().Int32Value()); });
  add("removeTree", [](Info info) { RemoveTree(info[0].ToString()); });
  add("leftoversIn", [](Info info) { return PathsValue(info, LeftoversIn(Paths(info[0]).at(0))); });
  add("removeExactly", [](Info info) { RemoveExactly(Paths(info[0]).at(0), Paths(info[1])); });
  add("lock", Lock);
  add("killTagged", [](Info info) {
    const TagRange tags{Tag(info[0]), Tag(info[1])};
    // One unit is named when its launcher has died. At a session's end, each launcher has searched already.
    KillTagged(tags, tags.first == tags.last ? Search::kThorough : Search::kListed);
  });
  add("startReaper", [](Info info) {
    const Reaper reaper = StartReaper(Strings(info[0]));
    return Napi::Function::New(info.Env(), [reaper](Info /*info*/) { StopReaper(reaper); });
  });
  add("relaySignalsTo", [](Info info) { RelaySignalsWithWitness(info[0].ToNumber().Int32Value()); });
  add("stopRelayingSignals", [](Info /*info*/) { StopRelayingSignals(); });
  add("dieBySignal", [](Info info) { DieBySignal(info[0].ToNumber().Int32Value()); });
  return exports;
}

}  // namespace
}  // namespace sandbox

static Napi::Object Init(Napi::Env env, Napi::Object exports) { return sandbox::Export(env, exports); }

NODE_API_MODULE(addon, Init)
