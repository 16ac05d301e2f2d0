"""What programs do with things of their own making. The command line names a directory with an `own` rule."""
import os, pty, shutil, socket, subprocess, sys, tempfile

from situation import attempt, libc, situation

SHARED = sys.argv[1]
TIOCGPTPEER = 0x5441


def shell(commands):
    return subprocess.run(['sh', '-ec', commands], stdout=subprocess.PIPE, text=True).stdout.split()


def greet(address, kind=socket.SOCK_STREAM, family=socket.AF_UNIX):
    """Tries the address before anything listens there, while something does, and afterwards."""
    def knock():
        with socket.socket(family, kind) as client:
            return attempt(client.connect, address)

    before = knock()
    with socket.socket(family, kind) as server:
        server.bind(address)
        if kind == socket.SOCK_STREAM:
            server.listen()
        during = knock()
    return before, during, knock()


@situation
def files():
    path = f'{SHARED}/file'
    with open(path, 'w+') as file:
        file.write('text')
    os.chmod(path, 0o640)
    os.link(path, f'{path}.link')
    os.rename(f'{path}.link', 'inner')
    os.symlink(path, f'{path}.symlink')
    os.mkfifo(f'{path}.fifo')
    os.close(os.open(f'{path}.fifo', os.O_RDWR))
    text = open(f'{path}.symlink').read()
    for name in ('', '.symlink', '.fifo'):
        os.remove(path + name)
    return text, open('inner').read(), oct(os.stat('inner').st_mode), *os.listdir()


@situation
def file_with_a_rule_to_write():
    with open(f'{SHARED}/writable', 'w') as file:
        file.write('text')
    return [open(f'{SHARED}/writable').read()]


@situation
def files_with_no_name():
    unnamed = os.open(SHARED, os.O_TMPFILE | os.O_RDWR)
    os.fchmod(unnamed, 0o600)
    os.write(unnamed, b'unnamed')
    os.link(f'/proc/self/fd/{unnamed}', 'named', src_dir_fd=unnamed, follow_symlinks=True)
    removed, path = tempfile.mkstemp(dir=SHARED)
    os.remove(path)
    return open('named').read(), attempt(open, f'/proc/self/fd/{removed}', 'w')


@situation
def moved_in_and_out():
    outside = tempfile.mkdtemp()
    os.mkdir(f'{outside}/tree')
    shutil.copy('/bin/echo', f'{outside}/tree')
    os.rename(f'{outside}/tree', f'{SHARED}/tree')
    said = shell(f'{SHARED}/tree/echo ran')
    os.rename(f'{SHARED}/tree', f'{outside}/back')
    return *said, *os.listdir(f'{outside}/back')


@situation
def programs():
    """More of each than the reserve holds, one after another."""
    said = shell(f'''for n in $(seq 30); do
        mkdir {SHARED}/d; cp /bin/echo {SHARED}/d; cp /bin/echo {SHARED}/echo
        printf '#!{SHARED}/echo\\n' >{SHARED}/script; chmod +x {SHARED}/script
        {SHARED}/d/echo $n; {SHARED}/echo $n; {SHARED}/script
        rm -r {SHARED}/d {SHARED}/echo {SHARED}/script
    done''')
    return len(said), said[-2]


@situation
def unix_sockets():
    places = tempfile.mkdtemp(), os.environ['OUT_DIR'], SHARED, '.'
    return *{greet(f'{place}/socket') for place in places}, attempt(os.remove, f'{SHARED}/socket')


@situation
def abstract_sockets():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as unnamed:
        unnamed.bind('')
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).sendto(b'sent', unnamed.getsockname())
        return *greet('\0helper'), *greet('\0helper', socket.SOCK_DGRAM), unnamed.recv(9)


@situation
def loopback():
    with socket.socket(type=socket.SOCK_DGRAM) as server, socket.socket(type=socket.SOCK_DGRAM) as client:
        server.bind(('127.0.0.1', 0))
        client.sendto(b'asked', server.getsockname())
        server.sendto(*server.recvfrom(9))
        return *greet(('127.0.0.1', 40123), family=socket.AF_INET), client.recv(9)


@situation
def terminals():
    pid, master = pty.fork()
    if pid == 0:
        os.execlp('sh', 'sh', '-c', 'echo by-tty >/dev/tty; echo by-name >$(tty); echo by-link >/dev/stderr; read line')
    said = b''
    while said.count(b'\n') < 3:
        said += os.read(master, 99)
    peer = libc.ioctl(master, TIOCGPTPEER, os.O_RDWR | os.O_NOCTTY)
    return *said.decode().split(), os.isatty(peer), attempt(os.fchmod, peer, 0o600)
