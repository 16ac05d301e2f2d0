#include "addon/sockets.h"

#include <fcntl.h>
#include <sys/socket.h>

#include "common/error.h"
#include "common/unique_fd.h"

namespace sandbox {

int Accept(int listener) {
  static UniqueFd spare;
  const auto take = [&] {
    return RetryInterrupted([&] { return accept4(listener, nullptr, nullptr, SOCK_CLOEXEC); });
  };
  if (!spare) spare = UniqueFd(open("/", O_PATH | O_CLOEXEC));
  const int connection = take();
  if (connection >= 0 || errno == EAGAIN || errno == ECONNABORTED) return connection;
  const int error = errno;
  spare = UniqueFd();
  const UniqueFd dropped(take());
  throw SystemError("accept", "a launcher's connection", error);
}

ssize_t Receive(int socket, std::span<char> into) {
  const ssize_t size = RetryInterrupted([&] { return recv(socket, into.data(), into.size(), 0); });
  // A launcher that was killed resets its connection.
  return size >= 0 || errno == EAGAIN ? size : 0;
}

size_t SendSome(int socket, std::span<const char> bytes) {
  const ssize_t sent =
      RetryInterrupted([&] { return send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL); });
  if (sent < 0 && (errno == EPIPE || errno == ECONNRESET)) return bytes.size();
  return sent < 0 && errno == EAGAIN ? 0 : Check(sent, "send", "an answer to a launcher");
}

}  // namespace sandbox
