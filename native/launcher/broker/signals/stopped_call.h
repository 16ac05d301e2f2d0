// The system call that a signal has cut short, in a thread that ptrace has stopped before the signal's
// delivery.
#pragma once

#include "launcher/bpf_filter.h"
#include "observe/task.h"

namespace sandbox {

// On aarch64 the kernel has settled how a call ends before a tracer sees the signal.
#ifdef __x86_64__
constexpr bool kCanRestartCalls = true;
#else
constexpr bool kCanRestartCalls = false;
#endif

// Has the call made again after the signal, if that would not have interrupted it without us.
void UndoInterruption(const Task& task, int signal, const BpfFilter& filter);

}  // namespace sandbox
