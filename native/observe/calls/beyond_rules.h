// What both tracing backends record of the calls that no rule can allow.
#pragma once

#include <functional>
#include <optional>

#include "observe/access.h"
#include "observe/calls/syscall_table.h"

namespace sandbox {

// Nothing if a confined unit could make the call too.
std::optional<Access> AccessBeyondRules(long number, const Arguments& arguments,
                                        const std::function<bool(pid_t)>& is_outsider);

// For a call of IsUnseenCall.
Access UnseenAccess(long number);

}  // namespace sandbox
