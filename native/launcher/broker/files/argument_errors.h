#pragma once

#include "observe/calls/syscall_table.h"
#include "observe/task.h"

namespace sandbox {

// The errno that a file call meets for its flags or its descriptor, before the kernel looks at any path; or
// 0. The call that the broker makes in its place is often another one, which would not meet it.
int ArgumentError(const Task& task, const Syscall& syscall, const Arguments& arguments);

}  // namespace sandbox
