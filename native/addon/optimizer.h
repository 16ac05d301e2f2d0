#pragma once

namespace sandbox {

// What `v8.setFlagsFromString` does with `--opt`, without loading node:v8 and its streams.
void SetOptimizing(bool is_wanted);

}  // namespace sandbox
