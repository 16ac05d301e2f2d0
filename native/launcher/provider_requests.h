#pragma once

#include "launcher/channel.h"

namespace sandbox {

// Cargo names the index on the input of a credential provider. From here on, a child of this process passes
// each request on once Node has consented. INVARIANT(token-for-its-index)
void JudgeProviderRequests(Channel& channel);

// A credential helper of git's answers even an empty request, so this returns only if Node consents to all of
// the input.
void JudgeWholeInput(Channel& channel);

}  // namespace sandbox
