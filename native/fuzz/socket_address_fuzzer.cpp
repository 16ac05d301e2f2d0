#include "fuzz/input.h"
#include "observe/calls/socket_address.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace sandbox;
  const auto address = ParseSocketAddress(Input(data, size));
  // A NUL would cut the address short on its way to the evaluator.
  Require(!address || address->text.find('\0') == std::string::npos);
  return 0;
}
