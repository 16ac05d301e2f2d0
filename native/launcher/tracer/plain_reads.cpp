#include "launcher/tracer/plain_reads.h"

namespace sandbox {
namespace {

constexpr size_t kMaxPlainNames = 4096;

bool OnlyReads(const FileCall& call) {
  return call.syscall->call == Call::kOpen &&
         (call.flags & (O_ACCMODE | O_CREAT | O_TRUNC | O_PATH)) == O_RDONLY;
}

bool IsPlain(const Location& file, const std::string& name) {
  return file.path == name && file.proc == Location::Proc::kNo && (S_ISREG(file.type) || S_ISDIR(file.type));
}

}  // namespace

bool PlainReads::Has(const FileCall& call) const {
  return changes_ == 0 && OnlyReads(call) && names_.contains(call.name.path);
}

void PlainReads::Note(const FileCall& call) {
  const bool may_place_link = call.syscall->call == Call::kSymlink || call.syscall->new_path != kNoArgument;
  if (may_place_link || names_.size() >= kMaxPlainNames) names_.clear();
  if (!OnlyReads(call)) return;
  if (!IsPlain(call.file, call.name.path)) {
    names_.erase(call.name.path);
  } else if (changes_ == 0) {
    names_.insert(call.name.path);
  }
}

}  // namespace sandbox
