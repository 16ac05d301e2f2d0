#include "interceptor/hold/question.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include <cstdio>
#include <cstring>

#include "common/unique_fd.h"
#include "interceptor/hold/own_call.h"

namespace sandbox::hold {
namespace {

bool SendAll(const UniqueFd& socket, const void* data, size_t size) {
  for (const char* rest = static_cast<const char*>(data); size > 0;) {
    const ssize_t sent = TEMP_FAILURE_RETRY(send(socket.Get(), rest, size, MSG_NOSIGNAL));
    if (sent < 0) return false;
    rest += sent;
    size -= sent;
  }
  return true;
}

}  // namespace

bool NodeAllows(const char* session_dir, std::initializer_list<const char*> fields) {
  const UniqueFd directory(OwnCall(SYS_openat, AT_FDCWD, session_dir, O_PATH | O_CLOEXEC));
  const UniqueFd node(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  static_cast<void>(
      std::snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/control", directory.Get()));
  if (TEMP_FAILURE_RETRY(connect(node.Get(), reinterpret_cast<sockaddr*>(&address), sizeof address)) < 0) {
    dprintf(STDERR_FILENO, "error: cargo-sandbox cannot judge Cargo's write: %s\n", std::strerror(errno));
    return false;
  }

  uint32_t length = 0;
  for (const char* field : fields) length += std::strlen(field) + 1;
  bool is_sent = SendAll(node, &length, sizeof length);
  for (const char* field : fields) is_sent = is_sent && SendAll(node, field, std::strlen(field) + 1);

  constexpr char kAllow[] = "\6\0\0\0allow";
  char answer[sizeof kAllow] = {};
  return is_sent && TEMP_FAILURE_RETRY(recv(node.Get(), answer, sizeof answer, 0)) == sizeof answer &&
         std::memcmp(answer, kAllow, sizeof answer) == 0;
}

}  // namespace sandbox::hold
