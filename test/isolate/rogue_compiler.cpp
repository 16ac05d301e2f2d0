// A compiler that breaks the protocol in the way that its argument names. It is built from the relay's parts.
#include <sys/socket.h>

#include <string_view>

#include "isolate/relay/handover.h"
#include "isolate/relay/host_process.h"
#include "isolate/wire/lane.h"

using namespace sandbox::isolate;

int main(int /*argc*/, char** argv) {
  const std::string_view fault = argv[1];
  TakeHandover(argv);
  const MacroName macro("rogue");
  const GrantedHost host = RequestHost({fault == "library" ? 1 : fault == "linker" ? kLinker : 0, ""}, macro);
  const auto give = [&host](const Order& order) {
    send(host.socket.Get(), &order, sizeof order, MSG_NOSIGNAL);
  };

  Slot& slot = host.memory->slots[0];
  Lane lane(slot, Side::kCompiler, macro, {});
  Buffer buffer = EmptyBuffer();
  give({Order::kOpenLane, 0, 0});
  lane.Send(Message::kOpen);
  lane.Expect(Message::kReady, buffer);

  if (fault == "none") give({Order::kFinish, 0, 0});
  if (fault == "lane") give({Order::kOpenLane, kLanes, 0});
  if (fault == "entry") lane.Send(Message::kExpand, "input", 2000);
  if (fault == "turn") lane.Send(Message::kReply);
  if (fault == "variables") lane.Send(Message::kSurroundings, {"/\0A=b", 6});
  if (fault == "size") {
    // Each way to post sets the size, so this one lies before the host has its lane.
    Slot& other = host.memory->slots[1];
    other.size = UINT32_MAX;
    other.posted = 1;
    give({Order::kOpenLane, 1, 0});
  }
  buffer.drop(buffer);
  int status = -1;
  recv(host.socket.Get(), &status, sizeof status, MSG_WAITALL);
  return status == 0 ? 0 : 1;
}
