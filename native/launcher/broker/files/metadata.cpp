#include "launcher/broker/files/metadata.h"

#include <linux/limits.h>
#include <sys/time.h>
#include <sys/xattr.h>
#include <utime.h>

#include "common/error.h"

namespace sandbox {
namespace {

using enum Call;

int SetTimes(const Task& caller, const FileCall& call, const char* file) {
  if (call.Data() == 0) return utimensat(AT_FDCWD, file, nullptr, 0);
  if (call.syscall->call == kUtimensat)
    return utimensat(AT_FDCWD, file, caller.Read<std::array<timespec, 2>>(call.Data()).data(), 0);
  if (call.syscall->call == kUtimes)
    return utimes(file, caller.Read<std::array<timeval, 2>>(call.Data()).data());
  const auto times = caller.Read<utimbuf>(call.Data());
  return utime(file, &times);
}

}  // namespace

int ChangeMetadata(const Task& caller, const FileCall& call, const UniqueFd& handle) {
  const std::string path = handle.ProcPath();
  const char* file = path.c_str();
  switch (call.syscall->call) {
    case kTruncate: return truncate(file, static_cast<off_t>(call.Data()));
    case kChmod: return chmod(file, call.Data() & (call.file.type == S_IFDIR ? ALLPERMS : kPermissionBits));
    case kChown: {
      const int result = chown(file, static_cast<uid_t>(call.Data()), static_cast<gid_t>(call.Data(1)));
      // tar and cp expect root to be able to. The file stays root's, so that the unit can go on using it.
      return result < 0 && errno == EPERM && geteuid() == 0 ? 0 : result;
    }
    case kSetXattr: {
      if (call.Data(2) > XATTR_SIZE_MAX) throw SystemError("setxattr", call.file.path, E2BIG);
      const std::string value = caller.ReadBytes(call.Data(1), call.Data(2));
      return setxattr(file, caller.ReadString(call.Data()).c_str(), value.data(), value.size(),
                      static_cast<int>(call.Data(3)));
    }
    case kRemoveXattr: return removexattr(file, caller.ReadString(call.Data()).c_str());
    default: return SetTimes(caller, call, file);
  }
}

}  // namespace sandbox
