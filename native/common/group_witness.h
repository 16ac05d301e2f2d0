// Tells a signal that was sent to our whole process group, and so has reached Cargo already, from one that
// was sent to us alone. Nothing in `siginfo_t` does, so a second process in the group says whether it got one
// too.
#pragma once

namespace sandbox {

void StartGroupWitness();
void StopGroupWitness();

// Safe in a signal handler. False while there is no witness.
bool WasSentToGroup(int signal);

}  // namespace sandbox
