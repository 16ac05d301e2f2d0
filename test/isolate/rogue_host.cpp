// A host that answers every ping, and stalls after the first part of its first message.
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>

#include "isolate/wire/protocol.h"

using namespace sandbox::isolate;

int main(int /*argc*/, char** argv) {
  const auto descriptor = [argv](int index) {
    return static_cast<int>(std::strtol(argv[index], nullptr, 10));
  };
  auto& memory = *static_cast<SharedMemory*>(
      mmap(nullptr, sizeof(SharedMemory), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor(3), 0));
  Slot& slot = memory.slots[0];
  while (slot.posted == 0) usleep(1000);
  slot.size = 2 * sizeof slot.part;
  ++slot.posted;
  for (Order order{}; read(descriptor(2), &order, sizeof order) > 0;)
    memory.answered_pings += order.kind == Order::kPing ? 1 : 0;
  return 0;
}
