// The scratch names of one test. INVARIANT(scratch-goes): they are listed in a file as they are made, so that
// whoever outlives the test can remove them. That is Node, or the reaper if Node has been killed.
#pragma once

#include <functional>
#include <mutex>
#include <string>
#include <unordered_set>
#include <vector>

#include "common/protocol.h"
#include "common/unique_fd.h"

namespace sandbox {

// Its methods may be called from any thread. They do nothing where `file` is empty.
class ScratchList {
 public:
  explicit ScratchList(std::string file) : file_(std::move(file)) {}

  // Call it before the name is made.
  void AddName(const std::string& path);
  // Lists a name that nobody else would use, which goes whatever it leads to.
  void AddPrivateName(const std::string& path) { Append("+" + path); }
  [[nodiscard]] bool HasName(const std::string& path);
  // Runs `change`, which puts a file of the test's at `path` or throws. If that name is listed, so is then
  // that file.
  void Change(const std::string& path, const std::function<void()>& change);

 private:
  void Append(const std::string& record);

  std::string file_;
  std::mutex mutex_;
  UniqueFd opened_;
  std::unordered_set<std::string> names_;
};

// Gives the list of this launcher's unit. It is never destroyed, since threads use it until the process ends.
inline ScratchList& ScratchOf(const Plan& plan) {
  static auto* const list = new ScratchList(plan.scratch_list);
  return *list;
}

// Gives the listed names that still lead to a listed file. What another program has put at one is not among
// them, unless the name is private or its change was cut short.
std::vector<std::string> LeftoversIn(const std::string& list);

// Gives the lists that lie in a session's temporary directory.
std::vector<std::string> ScratchListsIn(const std::string& directory);

}  // namespace sandbox
