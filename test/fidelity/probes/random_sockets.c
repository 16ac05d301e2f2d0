#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "random.h"

enum { kSockets = 5, kFirstSocket = 100, kFirstPort = 5000 };

struct Address {
  union {
    struct sockaddr any;
    struct sockaddr_in ip;
    struct sockaddr_un local;
  };
  socklen_t size;
};

static int is_bound[kFirstSocket + kSockets];
static volatile sig_atomic_t broken_pipes;
static void CountBrokenPipe(int signal) { broken_pipes += signal == SIGPIPE; }

static int OptionOf(int fd, int name) {
  int value = -1;
  getsockopt(fd, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
  return value;
}

// Mostly a sound one. Except in `bind`, an IP socket may change its state before it looks at the address.
static struct Address AddressFor(int fd, int network, int binds) {
  struct Address address = {0};
  const int flaw = binds || OptionOf(fd, SO_DOMAIN) == AF_UNIX ? Below(20) : -1;
  if ((OptionOf(fd, SO_DOMAIN) == AF_UNIX) != (flaw == 0)) {
    address.local.sun_family = AF_UNIX;
    strcpy(address.local.sun_path, PICK_TEXT("a", "a", "a", "b", "b", "./b", "c/a", "a/"));
    address.size = offsetof(struct sockaddr_un, sun_path) + strlen(address.local.sun_path) + 1;
    printf("[%s] ", address.local.sun_path);
  } else {
    const int port = kFirstPort + Below(2);
    address.ip = (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK | network << 8)}, {0}};
    address.size = sizeof address.ip - (flaw == 1);
    printf("[%d %d] ", port, address.size);
  }
  return address;
}

static int IsReady(int fd, short events, int milliseconds) {
  struct pollfd state = {fd, events, 0};
  while (poll(&state, 1, milliseconds) < 0) continue;
  return state.revents != 0;
}

static void Keep(int fd, int slot) {
  if (fd < 0) return;
  // Otherwise the clock decides when a closed port is free, and when a small write is sent.
  setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
  setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  printf("  type=%d flags=%o cloexec=%d\n", OptionOf(fd, SO_TYPE), fcntl(fd, F_GETFL), fcntl(fd, F_GETFD));
  is_bound[slot] = 0;
  dup2(fd, slot);
  close(fd);
}

static void Create(int slot, int family) {
  int type = PICK(SOCK_STREAM, SOCK_STREAM, SOCK_DGRAM);
  if (family == AF_UNIX && Below(5) == 0) type = SOCK_SEQPACKET;
  type |= Rarely(2, SOCK_NONBLOCK);
  type |= Rarely(2, SOCK_CLOEXEC);
  int ends[2];
  if (family != AF_UNIX || Below(4) != 0)
    return Keep(SHOW(socket(family, type, 0), "socket %d %x", family, type), slot);
  SHOW(socketpair(family, type, 0, ends), "socketpair %x", type);
  Keep(ends[0], slot);
  Keep(ends[1], kFirstSocket + Below(kSockets));
}

static void Connect(int fd, int network) {
  const struct Address address = AddressFor(fd, network, 0);
  // The kernel itself lets a signal interrupt TCP's wait, however short.
  sigset_t held = {0}, before;
  if (OptionOf(fd, SO_PROTOCOL) == IPPROTO_TCP && !(fcntl(fd, F_GETFL) & O_NONBLOCK)) sigfillset(&held);
  sigprocmask(SIG_BLOCK, &held, &before);
  const int error = connect(fd, &address.any, address.size) < 0 ? errno : 0;
  sigprocmask(SIG_SETMASK, &before, NULL);
  if (error == EINPROGRESS) IsReady(fd, POLLOUT, -1);
  errno = error;
  SHOW(error != 0 ? -1 : 0, "connect");
}

static void Send(int fd, int network) {
  struct Address to = Below(2) == 0 ? AddressFor(fd, network, 0) : (struct Address){0};
  struct iovec parts[] = {{"abc", Below(4)}, {"defgh", 5}};
  struct {
    size_t length;
    int level, type, fd;
  } rights = {CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS, STDOUT_FILENO};
  const int passes = OptionOf(fd, SO_DOMAIN) == AF_UNIX && Below(3) == 0;
  const struct msghdr message = {to.size ? &to.any : NULL,   to.size, parts, 2, &rights,
                                 passes ? sizeof rights : 0, 0};
  struct mmsghdr batch[] = {{message, 0}, {message, 0}};
  int flags = Rarely(2, MSG_NOSIGNAL);
  // A queue of datagrams is short enough to fill.
  if (Below(2) == 0 || OptionOf(fd, SO_TYPE) == SOCK_DGRAM) flags |= MSG_DONTWAIT;
  // What TCP makes of a second message depends on when the peer's reset arrives.
  const int kind = Below(OptionOf(fd, SO_PROTOCOL) == IPPROTO_TCP ? 2 : 3);
  printf("send %d %x passes=%d", kind, flags, passes);
  Show(kind == 0   ? sendto(fd, "xyz", 3, flags, message.msg_name, to.size)
       : kind == 1 ? sendmsg(fd, &message, flags)
                   : sendmmsg(fd, batch, 2, flags));
  printf("  lengths=%u,%u broken=%d\n", batch[0].msg_len, batch[1].msg_len, broken_pipes);
}

static void Receive(int fd) {
  char data[64] = "", control[CMSG_SPACE(sizeof(int))];
  struct Address from = {0};
  struct iovec part = {data, sizeof data - 1};
  struct msghdr message = {&from.any, sizeof from.local, &part, 1, control, sizeof control, 0};
  if (SHOW(recvmsg(fd, &message, IsReady(fd, POLLIN, 0) ? 0 : MSG_DONTWAIT), "recvmsg") < 0) return;
  printf("  %s from=%s control=%zu\n", data, from.any.sa_family == AF_UNIX ? from.local.sun_path : "",
         message.msg_controllen);
  if (message.msg_controllen > 0) close(*(int*)CMSG_DATA(CMSG_FIRSTHDR(&message)));
}

void RandomSocketCall(int network) {
  static int family;
  // Sockets meet more often while they are of one family.
  if (family == 0 || Below(150) == 0) {
    family = PICK(AF_UNIX, AF_INET);
    sigaction(SIGPIPE, &(struct sigaction){.sa_handler = CountBrokenPipe}, NULL);
  }
  const int fd = kFirstSocket + Below(kSockets);
  printf("%d ", fd);
  const int kind = Below(24);
  if (kind < 3) {
    Create(fd, family);
  } else if (kind < 6) {
    const struct Address address = AddressFor(fd, network, 1);
    is_bound[fd] |= SHOW(bind(fd, &address.any, address.size), "bind") == 0;
  } else if (kind < 9) {
    // Any other TCP socket could take a port by chance, on every interface.
    SHOW(OptionOf(fd, SO_PROTOCOL) == IPPROTO_TCP && !is_bound[fd] ? 0 : listen(fd, 100), "listen");
  } else if (kind < 14) {
    Connect(fd, network);
  } else if (kind < 16) {
    if (!IsReady(fd, POLLIN, 0)) return (void)puts("idle");
    const int accepted = SHOW(accept(fd, NULL, NULL), "accept");
    Keep(accepted, kFirstSocket + Below(kSockets));
  } else if (kind < 20) {
    Send(fd, network);
  } else if (kind < 23) {
    Receive(fd);
  } else {
    SHOW(unlink(PICK_TEXT("a", "b")), "unlink");
  }
}
