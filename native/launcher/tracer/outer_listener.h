// Of a process's seccomp filters, one that sends a call to a listener beats one that stops it for a tracer.
#pragma once

namespace sandbox {

// Throws if a listener that we inherited takes a call of the table, which we would then never see.
void RequireSightOfCalls();

}  // namespace sandbox
