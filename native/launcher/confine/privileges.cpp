#include "launcher/confine/privileges.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <array>

#include "common/error.h"
#include "common/files.h"
#include "common/frame.h"

namespace sandbox {
namespace {

void MarkAllCloseOnExec() {
  constexpr unsigned kCloseRangeCloexec = 4;
  if (syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, kCloseRangeCloexec) == 0) return;
  // Some container profiles refuse close_range.
  const auto open_fds = ListDirectory("/proc/self/fd");
  if (open_fds.empty()) throw SystemError("open", "/proc/self/fd");
  for (const auto& entry : open_fds) {
    const auto fd = static_cast<int>(ParseNumber(entry.name));
    if (fd > STDERR_FILENO) fcntl(fd, F_SETFD, FD_CLOEXEC);
  }
}

using CapabilitySets = std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3>;
constexpr uint32_t kOverride = 1U << CAP_DAC_OVERRIDE;

// Gives the first 32 capabilities, which are all that we ever keep.
__user_cap_data_struct Capabilities() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
  CapabilitySets sets{};
  Check(syscall(SYS_capget, &header, sets.data()), "capget", "our capabilities");
  return sets[0];
}

void SetCapabilities(uint32_t effective, uint32_t permitted) {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
  const CapabilitySets sets{{{.effective = effective, .permitted = permitted, .inheritable = 0}, {}}};
  Check(syscall(SYS_capset, &header, sets.data()), "capset", "our capabilities");
}

bool can_override = false;

}  // namespace

void CloseInheritedFds(const Plan& plan, std::span<const int> kept_fds) {
  MarkAllCloseOnExec();
  for (const int fd : kept_fds) Check(fcntl(fd, F_SETFD, 0), "fcntl", "an isolated macro's channel");
  for (const int fd : plan.jobserver_fds) {
    // The numbers come from a variable that a package can set.
    struct stat status {};
    if (fstat(fd, &status) == 0 && S_ISFIFO(status.st_mode))
      Check(fcntl(fd, F_SETFD, 0), "fcntl", "the jobserver");
  }
  if (!plan.keeps_terminal_input && isatty(STDIN_FILENO) != 0) {
    const UniqueFd nothing(Check(open("/dev/null", O_RDONLY | O_CLOEXEC), "open", "/dev/null"));
    Check(dup2(nothing.Get(), STDIN_FILENO), "dup2", "stdin");
  }
  if (plan.diverts_output) Check(dup2(STDERR_FILENO, STDOUT_FILENO), "dup2", "stdout");
}

void DropCapabilities(const Plan& plan) {
  const uint32_t held = Capabilities().permitted;
  const uint32_t kept = plan.overrides_permissions ? held & (kOverride | (1U << CAP_FOWNER)) : 0;
  can_override = kept == 0 && (held & kOverride) != 0 && geteuid() == 0;
  // Only a process with CAP_SETPCAP may shrink its bounding set. no_new_privs covers all others.
  for (int capability = 0;
       ((uint64_t{kept} >> capability) & 1) != 0 || prctl(PR_CAPBSET_DROP, capability) == 0;)
    ++capability;
  SetCapabilities(kept, can_override ? kOverride : kept);
}

bool CanOverride() { return can_override; }
void RaiseOverride() { SetCapabilities(kOverride, kOverride); }
void LowerOverride() { SetCapabilities(0, kOverride); }

void DropOverride() {
  if (can_override) SetCapabilities(0, 0);
}

void SetNoNewPrivileges() { Check(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "prctl", "PR_SET_NO_NEW_PRIVS"); }

}  // namespace sandbox
