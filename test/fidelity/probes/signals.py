import select, socket, struct, subprocess
from situation import *


def full_listener():
    listener = socket.socket(socket.AF_UNIX)
    listener.bind('listener')
    listener.listen(0)
    first = socket.socket(socket.AF_UNIX)
    first.connect('listener')
    return listener, first


@situation
def shell_with_jobs():
    script = '''mkdir d; : > d/a; : > d/b; bad=0
    for i in $(seq 300); do true & set -- d/*; [ $# = 2 ] && kill -0 $$ || bad=$((bad + 1)); done; wait; echo $bad'''
    yield subprocess.check_output(['sh', '-c', script], text=True).strip()


@situation
def threads_before_and_after_the_handler():
    # A new program, which has no handler yet.
    yield subprocess.check_output([sys.argv[2]], text=True).strip()


@situation
def socket_calls_that_do_not_wait():
    ours, theirs = socket.socketpair()
    seen = set()
    rain()
    empty, byte, size = ctypes.create_string_buffer(56), ctypes.create_string_buffer(1), ctypes.c_int(1)
    for _ in range(1000):
        theirs.send(b'x')
        seen.add(outcome(libc.recvfrom(ours.fileno(), byte, 1, socket.MSG_DONTWAIT, byte, ctypes.byref(size))))
        seen.add(outcome(libc.sendmsg(ours.fileno(), empty, socket.MSG_DONTWAIT)))
    return seen


@situation
def handler_interrupts_a_wait():
    os.mkfifo('fifo')
    keep = full_listener()
    client, (ours, theirs) = socket.socket(socket.AF_UNIX), socket.socketpair()
    rain(0.01)
    yield outcome(libc.open(b'fifo', os.O_RDONLY))
    yield outcome(libc.connect(client.fileno(), b'\1\0listener', 10))
    data = ctypes.create_string_buffer(4096)
    part = ctypes.create_string_buffer(struct.pack('PN', ctypes.addressof(data), 4096))
    header = ctypes.create_string_buffer(struct.pack('PIPNPNi', 0, 0, ctypes.addressof(part), 1, 0, 0, 0), 56)
    yield outcome(libc.recvmsg(ours.fileno(), header, 0))
    while libc.sendmsg(ours.fileno(), header, 0) > 0:
        pass
    yield outcome(-1)


@situation
def wait_goes_on_after_a_restarting_handler():
    os.mkfifo('fifo')
    handled, note = os.pipe2(0)
    os.set_blocking(note, False)

    def write_after_three_signals():
        for _ in range(3):
            os.read(handled, 1)
        os.open('fifo', os.O_WRONLY)

    start(write_after_three_signals)
    signal.set_wakeup_fd(note)
    rain(0.01, restart=True)
    yield outcome(libc.open(b'fifo', os.O_RDONLY))


@situation
def wait_can_be_stopped_and_killed():
    os.mkfifo('fifo')
    reader = start(lambda: os.open('fifo', os.O_RDONLY))
    await_state(reader, 'S')
    os.kill(reader, signal.SIGSTOP)
    yield os.WSTOPSIG(os.waitpid(reader, os.WUNTRACED)[1])
    os.kill(reader, signal.SIGCONT)
    yield os.WIFCONTINUED(os.waitpid(reader, os.WCONTINUED)[1])
    await_state(reader, 'S')
    os.kill(reader, signal.SIGKILL)
    os.waitpid(reader, 0)
    yield attempt(os.open, 'fifo', os.O_WRONLY | os.O_NONBLOCK)


@situation
def ignored_signal_interrupts_nothing():
    (ready, announce), poller, parent = os.pipe(), select.epoll(), os.getpid()
    poller.register(ready, select.EPOLLIN)

    def signal_then_wake():
        for _ in range(20):
            await_state(parent, 'S')
            os.kill(parent, signal.SIGWINCH)
        os.write(announce, b'x')

    start(signal_then_wake)
    wait = lambda: outcome(libc.epoll_wait(poller.fileno(), ctypes.create_string_buffer(16), 1, -1))
    result = wait()
    # On aarch64 it does, as the threat model says.
    while result == 'EINTR' and os.uname().machine == 'aarch64':
        result = wait()
    yield result


@situation
def own_debugger():
    TRACEME, ATTACH = 0, 16
    child = start(lambda: libc.ptrace(TRACEME, 0, 0, 0) or os.kill(os.getpid(), signal.SIGUSR1))
    yield os.WSTOPSIG(os.waitpid(child, 0)[1])
    other = start(signal.pause)
    yield outcome(libc.ptrace(ATTACH, other, 0, 0))
    yield os.WSTOPSIG(os.waitpid(other, 0)[1])
    for pid in child, other:
        os.kill(pid, signal.SIGKILL)
