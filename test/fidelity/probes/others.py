"""
Tries what is not the unit's own, in a directory that has an `own` rule. With `serve` it is the other program
instead, which runs each statement that it is sent.
"""
import collections, errno, os, signal, socket, sys

from situation import attempt, start

SHARED, PIPES = sys.argv[1:3]
kept = []


def listen(address, kind=socket.SOCK_STREAM):
    server = socket.socket(socket.AF_UNIX if isinstance(address, str) else socket.AF_INET, kind)
    server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    server.bind(address)
    if kind == socket.SOCK_STREAM:
        server.listen()
    kept.append(server)
    return server


def connect(address):
    socket.socket(socket.AF_UNIX if isinstance(address, str) else socket.AF_INET).connect(address)


def write(path):
    open(path, 'w').close()


def terminal():
    kept.extend(os.openpty())
    return os.ttyname(kept[-1])


def repeat(step):
    """Gives the id of a process that does nothing else."""
    def body():
        while True:
            attempt(step)

    return start(body)


def come_and_go(path):
    write(path)
    os.remove(path)


def bind_in(directory):
    """By a link that leads now there and now here."""
    def swap():
        for target in (directory, '.'):
            os.symlink(target, 'next-way')
            os.rename('next-way', 'way')

    swapper = repeat(swap)
    # The swapper may get little of the processor, so this counts the binds that met each end of the link.
    met = collections.Counter()
    while min(met['ok'], met['EACCES']) < 200 and not os.path.exists(f'{directory}/stray'):
        with socket.socket(socket.AF_UNIX) as server:
            met[attempt(server.bind, 'way/stray')] += 1
        attempt(os.remove, 'stray')
    os.kill(swapper, signal.SIGKILL)
    if not os.path.exists(f'{directory}/stray'):
        raise OSError(errno.EACCES, directory)


def other(expression):
    with open(f'{PIPES}/asked', 'w') as asked:
        asked.write(expression)
    return open(f'{PIPES}/answered').read()


def tried(what, call, *arguments):
    print(f'{what}: {attempt(call, *arguments)}')


os.chdir(SHARED)
while sys.argv[3:] == ['serve']:
    answer = eval(open(f'{PIPES}/asked').read())
    with open(f'{PIPES}/answered', 'w') as answered:
        answered.write(str(answer))

other('os.system("mkdir dir outbox; cp /bin/true program; touch file moved removed replaced")')
tried('list the directory', os.listdir)
tried('read a file', open, 'file')
tried('write a file', write, 'file')
tried('change its mode', os.chmod, 'file', 0o600)
tried('link it', os.link, 'file', 'link')
tried('move it', os.rename, 'moved', 'taken')
tried('remove it', os.remove, 'removed')
write('mine')
tried('replace it', os.rename, 'mine', 'replaced')
tried('run a program', lambda: os.waitpid(os.posix_spawn('program', ['program'], {}), 0))
tried('make a file in a directory', write, 'dir/new')
os.symlink('file', 'symlink')
tried('read through a link', open, 'symlink')
tried('make a link where a rule leads', os.symlink, '/', 'ruled')
tried("make Cargo's config directory", os.mkdir, '.cargo')

write('once-mine')
other('(os.remove("once-mine"), write("once-mine"))')
tried('read a file that took the name and the inode', open, 'once-mine')
os.mkdir('my-dir')
other('write("my-dir/theirs")')
tried('read a file that was put into its directory', open, 'my-dir/theirs')
for name, mode, place in ('open', 0o700, PIPES), ('unlisted', 0o300, PIPES), ('writable', 0o700, 'outbox'):
    os.makedirs(f'{name}/inner')
    other(f'write("{name}/inner/theirs")')
    os.chmod(f'{name}/inner', mode)
    tried(f'take it along, {name}', os.rename, name, f'{place}/{name}')

rival = other('repeat(lambda: come_and_go("contested"))')
print('write to a name that a rule has, meanwhile', {attempt(write, 'contested') for _ in range(300)})
other(f'os.kill({rival}, signal.SIGKILL)')

tried('bind a socket in a directory', bind_in, 'dir')
other('listen("socket")')
tried('connect to a socket', connect, 'socket')
listen('my-socket')
other('(os.remove("my-socket"), listen("my-socket"))')
tried('connect to a socket that took the name', connect, 'my-socket')
other(f'listen("{PIPES}/socket")')
os.link(f'{PIPES}/socket', 'brought-in')
tried('connect to a socket that it brought in', connect, 'brought-in')

listen('\0once-mine').close()
other(r'listen("\0once-mine")')
tried('connect to an abstract socket that took the name', connect, '\0once-mine')
listen('\0once-mine', socket.SOCK_DGRAM)
tried('connect to one whose name it has for datagrams', connect, '\0once-mine')

# The listener closes first, so that no connection lingers on the port.
with socket.socket() as client, listen(('127.0.0.1', 7000)):
    client.connect(('127.0.0.1', 7000))
other('listen(("127.0.0.1", 7000))')
tried('connect to a port that it may listen on', connect, ('127.0.0.1', 7000))
tried('listen on another port', listen, ('127.0.0.1', 7001))
tried('listen on another address', listen, ('0.0.0.0', 7002))

name = terminal()
for end in (kept.pop(), kept.pop()):
    os.close(end)
assert other('terminal()') == name
tried('open a terminal that took the number', os.open, name, os.O_RDWR | os.O_NOCTTY)
