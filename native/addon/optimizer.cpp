#include "addon/optimizer.h"

// N-API's headers leave V8 out. Only time is lost with a Node that does not export this, so it is weak.
namespace v8 {
struct V8 {
  [[gnu::weak, gnu::visibility("default")]] static void SetFlagsFromString(const char* flags);
};
}  // namespace v8

namespace sandbox {

void SetOptimizing(bool is_wanted) {
  if (&v8::V8::SetFlagsFromString != nullptr) v8::V8::SetFlagsFromString(is_wanted ? "--opt" : "--no-opt");
}

}  // namespace sandbox
