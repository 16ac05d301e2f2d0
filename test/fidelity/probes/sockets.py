import select, socket
from situation import *


def connect(client, server):
    return attempt(client.connect, server.getsockname())


@situation
def second_connect():
    server, client = socket.socket(), socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
    server.bind(('127.0.0.1', 0))
    for _ in 'closed', 'listening':
        yield connect(client, server)
        select.select([], [client], [])
        yield connect(client, server)
        server.listen()
    yield connect(client, server)
    client.close()
    yield server.accept()[0].recv(1)


@situation
def datagram_socket_after_a_send_on_a_stream():
    ours, theirs = socket.socketpair()

    def send_then_compute():
        theirs.sendmsg([b'x'])
        while True:
            pass

    child = start(send_then_compute)
    ours.recv(1)
    datagrams = socket.socket(type=socket.SOCK_DGRAM)
    yield attempt(ours.sendmsg, [b'x'])
    os.kill(child, signal.SIGKILL)


@situation
def large_send_with_a_descriptor():
    ours, theirs = socket.socketpair()
    ready, announce = os.pipe()
    start(lambda: os.write(announce, str(socket.send_fds(theirs, [bytes(1 << 24)], [announce])).encode()))
    theirs.close()
    data, descriptors, _, _ = socket.recv_fds(ours, 1, 1)
    yield os.path.sameopenfile(descriptors[0], announce)
    yield len(data + ours.makefile('rb').read())
    yield os.read(ready, 99).decode()
