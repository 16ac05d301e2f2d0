#pragma once

#include "launcher/bpf_filter.h"
#include "launcher/plan.h"

namespace sandbox {

// A confined unit's seccomp filter.
BpfFilter SyscallFilter(const Plan& plan);
// Gives the descriptor on which the broker listens.
int InstallSyscallFilter(const BpfFilter& filter);

bool IsForbiddenClone(uint64_t flags);
// The name of a call that the filter sends to the broker only to be refused and reported, or null.
const char* ForbiddenCallName(long number);

}  // namespace sandbox
