// The system call that a signal has cut short, in a thread that ptrace has stopped before the signal's
// delivery.
#pragma once

#include <optional>

#include "launcher/bpf_filter.h"
#include "launcher/broker/signals/postponed_signal.h"
#include "observe/task.h"

namespace sandbox {

// Has the call made again after the signal, if that would not have interrupted it without us. On aarch64 that
// takes further stops, which are for what it gives.
std::optional<PostponedSignal> UndoInterruption(const Task& task, int signal, const BpfFilter& filter);

}  // namespace sandbox
