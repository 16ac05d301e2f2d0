#pragma once

namespace sandbox::isolate {

// Call it once the handover is taken, and before any macro is loaded.
void NoteCompilersCode();

}  // namespace sandbox::isolate
