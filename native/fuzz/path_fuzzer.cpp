// Paths, and the lines of /proc/PID/maps that hold them.
#include "fuzz/input.h"
#include "observe/attribution/attribution.h"
#include "observe/paths/location.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace sandbox;
  const std::string path = Normalize(Input(data, size));
  Require(path.starts_with('/') && Normalize(path) == path);
  for (const std::string_view part : {"//", "/./", "/../"})
    Require(path == "/" || (path + "/").find(part) == std::string::npos);
  for (const Mapping& mapping : ParseMappings(Input(data, size)))
    Require(mapping.path.find('\n') == std::string::npos);
  return 0;
}
