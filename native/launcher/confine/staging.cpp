#include "launcher/confine/staging.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdio>
#include <optional>

#include "common/files.h"
#include "common/scratch_list.h"

namespace sandbox {
namespace {

std::optional<uint64_t> MountOf(std::string_view path) {
  struct statx status {};
  if (statx(AT_FDCWD, std::string(path).c_str(), 0, STATX_MNT_ID, &status) < 0) return std::nullopt;
  return status.stx_mnt_id;
}

}  // namespace

// A rename stays on one mount. Our own directories come first, to leave no trace in the user's.
std::string Staging::NewNameNear(std::string_view path) {
  std::string_view home = ParentOf(path);
  while (!MountOf(home) && home != "/") home = ParentOf(home);
  for (const std::string_view ours : {ParentOf(plan_.tmpdir), std::string_view(plan_.build_dir)}) {
    if (ours == "/" || MountOf(ours) != MountOf(home)) continue;
    home = ours;
    break;
  }
  std::string name = std::string(home == "/" ? "" : home) + "/.cargo-sandbox-" + std::to_string(plan_.tag) +
                     "-" + std::to_string(++names_made_);
  // INVARIANT(nothing-left-to-obey): if we are killed, only the run's own directory goes by itself.
  if (home != ParentOf(plan_.tmpdir)) ScratchOf(plan_).AddPrivateName(name);
  return name;
}

UniqueFd Staging::Prepare(const std::string& path, mode_t type) {
  const std::string name = NewNameNear(path);
  if ((S_ISDIR(type) ? mkdir(name.c_str(), S_IRWXU) : mknod(name.c_str(), S_IFREG | S_IRWXU, 0)) < 0)
    return {};
  stand_ins_[{path, type}] = name;
  return OpenExactly(name, O_PATH);
}

bool Staging::Place(const std::string& path, mode_t type, const UniqueFd& parent, mode_t mode) {
  const auto found = stand_ins_.find({path, type});
  if (found == stand_ins_.end()) return false;
  const UniqueFd stand_in = OpenExactly(found->second, O_PATH);
  const std::string name(NameOf(path));
  if (!stand_in ||
      renameat2(AT_FDCWD, found->second.c_str(), parent.Get(), name.c_str(), RENAME_NOREPLACE) < 0)
    return false;
  stand_ins_.erase(found);
  chmod(stand_in.ProcPath().c_str(), mode);
  futimens(UniqueFd(open(stand_in.ProcPath().c_str(), O_RDONLY | O_CLOEXEC)).Get(), nullptr);
  return true;
}

bool Staging::Withdraw(const std::string& path, const UniqueFd& parent) {
  const UniqueFd directory = OpenExactly(path, O_RDONLY | O_DIRECTORY);
  if (!directory || !ListDirectory(directory.Get()).empty() || Has(path, S_IFDIR)) return false;
  const std::string name = NewNameNear(path);
  if (renameat2(parent.Get(), std::string(NameOf(path)).c_str(), AT_FDCWD, name.c_str(), RENAME_NOREPLACE) <
      0)
    return false;
  stand_ins_[{path, S_IFDIR}] = name;
  return true;
}

void Staging::RemoveAll() {
  for (const auto& [wanted, name] : stand_ins_) RemoveTree(name);
  stand_ins_.clear();
}

}  // namespace sandbox
