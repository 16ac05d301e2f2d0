// A unit never talks to a name server, where any question would carry data out. Its socket is exchanged for
// one end of a pair, and Node answers what arrives at the other. INVARIANT(no-stray-query)
#pragma once

#include <memory>
#include <string>

#include "launcher/broker/held_sockets.h"
#include "launcher/broker/policy_client.h"
#include "launcher/broker/request.h"

namespace sandbox {

// Puts a stub in place of `original`, the socket of the request's first argument. `server` is a `sockaddr`.
std::shared_ptr<Socket> ExchangeForStub(const Request& request, const Socket& original,
                                        const std::string& server, PolicyClient& policy);

// Performs `recvfrom` or `recvmsg` on a stub. Resolvers drop a reply that does not come from their server.
void ReceiveFromStub(const Request& request, const std::shared_ptr<Socket>& stub);

}  // namespace sandbox
