#pragma once

namespace sandbox {

// What `v8.setFlagsFromString` does with `--opt`, without the 5 ms that node:v8 takes to load.
void SetOptimizing(bool is_wanted);

}  // namespace sandbox
