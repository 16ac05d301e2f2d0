// Knows the reads whose path can be looked up while their thread runs on, since it has nothing to do with
// that thread. The unit cannot change a name meanwhile: any call that would has to wait for the tracer.
#pragma once

#include <string>
#include <unordered_set>

#include "observe/calls/file_call.h"

namespace sandbox {

class PlainReads {
 public:
  // `call` need not be resolved.
  [[nodiscard]] bool Has(const FileCall& call) const;
  // Takes each resolved call.
  void Note(const FileCall& call);
  // A change that another thread has been let into may happen at any time until its result is in.
  void BeginChange() { ++changes_; }
  void EndChange() { --changes_; }

 private:
  // Each led to a file of that same name. A link could lead through /proc/self/fd, which `close` changes.
  std::unordered_set<std::string> names_;
  size_t changes_ = 0;
};

}  // namespace sandbox
