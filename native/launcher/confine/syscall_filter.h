#pragma once

#include "launcher/bpf_filter.h"
#include "launcher/plan.h"

namespace sandbox {

// A confined unit's seccomp filter.
BpfFilter SyscallFilter(const Plan& plan);
// Gives the descriptor on which the broker listens.
int InstallSyscallFilter(const BpfFilter& filter);

}  // namespace sandbox
