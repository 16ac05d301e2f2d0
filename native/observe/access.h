// One access, as every backend reports it. The words are those of the trace format.
#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>

namespace sandbox {

namespace op {
constexpr std::string_view kRead = "read";
constexpr std::string_view kWrite = "write";
constexpr std::string_view kExec = "exec";
constexpr std::string_view kConnect = "connect";
constexpr std::string_view kBind = "bind";
constexpr std::string_view kLookup = "lookup";
// No rule allows these. `late-exec` is of a file that appeared where Landlock had no rule for it.
constexpr std::string_view kLateExec = "late-exec";
constexpr std::string_view kSignal = "signal";
constexpr std::string_view kSyscall = "syscall";
}  // namespace op

namespace action {
constexpr std::string_view kPlain;
constexpr std::string_view kList = "list";
constexpr std::string_view kCreate = "create";
constexpr std::string_view kMkdir = "mkdir";
constexpr std::string_view kRemove = "remove";
constexpr std::string_view kRenameFrom = "rename-from";
constexpr std::string_view kRenameTo = "rename-to";
constexpr std::string_view kSymlink = "symlink";
constexpr std::string_view kLink = "link";
constexpr std::string_view kMetadata = "metadata";
constexpr std::string_view kDatagram = "datagram";
// Of a system call that we fail as a machine without that feature would.
constexpr std::string_view kAbsent = "absent";
constexpr std::string_view kOption = "option";
}  // namespace action

struct Access {
  std::string_view op;
  std::string_view action;
  std::string target;
  int error = 0;  // What the call fails with, or will, whatever the policy says.
  std::string host = {};
  bool is_private = false;  // A new name is asked for as mkstemp and mkdtemp do.
};

// Who made an access.
struct Actor {
  pid_t pid = 0;
  std::string program;
  std::string macro_library;
};

}  // namespace sandbox
