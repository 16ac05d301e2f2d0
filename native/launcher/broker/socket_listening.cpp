// The part of SocketBroker that lets a socket be reached: `bind`, `listen`, and options such as multicast.
#include <netinet/in.h>
#include <sys/un.h>

#include <algorithm>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/socket_broker.h"
#include "launcher/confine/landlock.h"
#include "launcher/confine/privileges.h"
#include "observe/socket_address.h"

namespace sandbox {
namespace {

Access EveryInterface() { return {op::kBind, action::kPlain, "0.0.0.0:0"}; }

// bind(2) takes no directory descriptor. So that no link swapped into the path can put the socket elsewhere,
// the thread that binds is confined to the directory that was judged.
void BindToPath(const Request& request, const std::shared_ptr<Socket>& socket, const std::string& path,
                int landlock_abi) {
  // The socket's file takes its mode from the socket's own, less our umask, which is 0.
  Check(fchmod(socket->fd.Get(), ACCESSPERMS & ~request.Caller().Umask()), "fchmod", path);
  request.InBackground([=](const Request& waiting) {
    const UniqueFd directory = OpenExactly(std::string(ParentOf(path)), O_PATH | O_DIRECTORY);
    if (!directory) throw SystemError("open", path);
    const bool fits = path.size() < sizeof(sockaddr_un::sun_path) && landlock_abi > 0;
    if (fits) {
      LandlockRuleset ruleset(landlock_abi);
      ruleset.Allow(directory, S_IFDIR, right::kWrite, path);
      SetNoNewPrivileges();
      ruleset.RestrictSelf();
    }
    const std::string address =
        UnixAddress(fits ? path : directory.ProcPath() + "/" + std::string(NameOf(path)));
    Check(bind(socket->fd.Get(), AsAddress(address), address.size()), "bind", path);
    socket->is_bound = true;
    waiting.Return(0);
  });
}

// Options by which a socket hears other hosts, or sends by way of one.
bool ReachesOtherHosts(int level, int name) {
  const auto among = [&](std::initializer_list<int> names) { return std::ranges::count(names, name) > 0; };
  if (among({MCAST_JOIN_GROUP, MCAST_JOIN_SOURCE_GROUP})) return true;
  return level == IPPROTO_IP ? among({IP_OPTIONS, IP_ADD_MEMBERSHIP, IP_ADD_SOURCE_MEMBERSHIP})
                             : among({IPV6_RTHDR, IPV6_2292RTHDR, IPV6_2292PKTOPTIONS, IPV6_ADD_MEMBERSHIP,
                                      IPV6_JOIN_ANYCAST});
}

}  // namespace

void SocketBroker::JudgeListener(const Task& caller, const Access& access) {
  const bool is_allowed = LetsThrough(policy_.OnSocket(caller, access));
  if (access.error != 0 || !is_allowed)
    throw SystemError("bind", access.target, is_allowed ? access.error : EACCES);
}

void SocketBroker::Bind(const Request& request) {
  const Task& caller = request.Caller();
  const auto socket = held_.Find(caller, request.IntArg(0));
  if (!socket) return request.Fail(EINVAL);
  const std::string bytes = ReadSocketAddress(caller, request.Args()[1], request.Args()[2]);
  const auto address = ParseSocketAddress(bytes);
  if (!address) return request.Fail(EAFNOSUPPORT);
  Location location;
  JudgeListener(caller, SocketAccess(caller, op::kBind, *address, socket->IsDatagram(), location));
  request.CheckStillWaiting();
  if (address->kind == SocketAddress::Kind::kPath)
    return BindToPath(request, socket, location.path, plan_.landlock_abi);
  // Our copy of a socket that the unit has closed may still have the address.
  if (address->port != 0 || address->kind == SocketAddress::Kind::kAbstract) held_.Sweep();
  Check(bind(socket->fd.Get(), AsAddress(bytes), bytes.size()), "bind", address->text);
  socket->is_bound = true;
  request.Return(0);
}

void SocketBroker::Listen(const Request& request) {
  const auto socket = held_.Find(request.Caller(), request.IntArg(0));
  // It listens already, and the caller wants another backlog.
  if (!socket) return request.Return(0);
  // A socket that was never bound would listen on every interface, or on a name of the kernel's choosing.
  if (socket->family == AF_UNIX && !socket->is_bound) return request.Fail(EINVAL);
  if (!socket->is_bound) JudgeListener(request.Caller(), EveryInterface());
  Check(listen(socket->fd.Get(), request.IntArg(1)), "listen", "a unit's socket");
  held_.Release(*socket);
  request.Return(0);
}

void SocketBroker::SetOption(const Request& request) {
  if (ReachesOtherHosts(request.IntArg(1), request.IntArg(2)))
    JudgeListener(request.Caller(), EveryInterface());
  const auto socket = held_.Find(request.Caller(), request.IntArg(0));
  socket && !socket->resolver.empty() ? request.Return(0) : request.Continue();
}

}  // namespace sandbox
