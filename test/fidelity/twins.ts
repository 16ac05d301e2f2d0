/** Runs the same shell commands plainly and as a confined build script, so that a test can compare what they print. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compileC, pathRule } from '../boundary/range.ts';
import { ROOT, TOOL, type World, needs, succeeded } from '../support/world.ts';

const NOBODY = 65534;
const SCRIPT = `fn main() {
  println!("cargo:rerun-if-changed=run.sh");
  assert!(std::process::Command::new("/bin/sh").arg("run.sh").status().unwrap().success());
}`;

export const PROBES = join(import.meta.dirname, 'probes');
export type Who = 'root' | 'a user' | 'a user in a container';

/** Each run has namespaces of its own, so loopback is the whole network and no process is left over. */
export class Twins {
  /** The script's package, which it may read and run. */
  readonly dir: string;
  /** Landlock holds this tree. The broker serves what is made in `served`, because of a closed path there. */
  readonly held: string;
  readonly served: string;
  /** Commands that root runs in those namespaces first. */
  readonly setUp = ['ip link set lo up'];
  rules = '';
  private tool = TOOL;
  private become: string[] = [];

  constructor(
    private readonly w: World,
    context,
    private readonly who: Who = 'root',
  ) {
    needs(context, process.getuid() === 0, 'root, for namespaces');
    this.dir = w.depend('dep', w.crate('deps/dep', 'dep', { 'build.rs': SCRIPT, 'src/lib.rs': '' }));
    [this.held, this.served] = [join(w.home, 'held'), join(w.home, 'served')];
    mkdirSync(this.held);
    w.file('served/closed');
    if (who !== 'root') this.becomeNobody();
  }

  /** Puts a probe into the package, compiled if it is C. */
  add(name: string, ...sources: string[]): string {
    const path = join(this.dir, name);
    if (sources.length === 0) return this.w.file(path, readFileSync(join(PROBES, name)));
    execFileSync('cc', ['-O1', '-D_GNU_SOURCE', '-pthread', '-o', path, ...sources], { cwd: PROBES });
    return path;
  }

  openSockets(): void {
    this.rules += `[build-scripts.dep.network]\nlocal = "allow"\nconnect = ["unix:${this.held}", "unix:${this.served}"]\n`;
  }

  async plain(commands: string): Promise<string> {
    succeeded(await this.start(commands, ['/bin/sh', join(this.dir, 'run.sh')]).done);
    return this.printed();
  }

  /** `meanwhile` gets the build's process group, and gives a function that ends what it began. */
  async confined(commands: string, meanwhile?: (group: number) => () => void) {
    const build = this.start(commands, [this.tool, 'enforce', 'check', '--quiet', '-p', 'dep']);
    if (meanwhile) build.child.on('exit', meanwhile(build.child.pid));
    const { stderr } = succeeded(await build.done);
    return { printed: this.printed(), report: stderr };
  }

  private printed(): string {
    return readFileSync(join(this.held, 'printed'), 'utf8');
  }

  private start(commands: string, command: string[]) {
    const { w, held, served } = this;
    const open = { default: 'allow' };
    w.configure(
      this.rules +
        pathRule(held, open) +
        pathRule(served, open) +
        pathRule(`${served}/closed`, { default: 'deny' }),
    );
    w.file(join(this.dir, 'run.sh'), `exec >${held}/printed 2>&1\n${commands}\n`);
    execFileSync('find', [held, served, '-mindepth', '1', '!', '-name', 'closed', '-delete']);
    if (this.who !== 'root') execFileSync('chown', ['-R', `${NOBODY}:${NOBODY}`, w.home]);
    const namespaces = ['unshare', '--net', '--mount', '--pid', '--mount-proc', '--kill-child'];
    // The shell stays, as the namespace's first process.
    const shell = ['sh', '-ec', `${this.setUp.join('\n')}\n"$@"\nexit`, 'sh'];
    const started = w.start([...namespaces, ...shell, ...this.become, ...command], { detached: true });
    w.cleanups.push(() => started.child.kill('SIGKILL'));
    return started;
  }

  /** What `nobody` needs may lie below root's home. */
  private becomeNobody(): void {
    const { root, env } = this.w;
    const sysroot = execFileSync('rustc', ['--print', 'sysroot'], { encoding: 'utf8' }).trim();
    for (const [name, from] of Object.entries({
      tool: ROOT,
      rust: sysroot,
      node: dirname(process.execPath),
    })) {
      mkdirSync(join(root, name));
      this.setUp.push(`mount --bind -o ro '${from}' '${root}/${name}'`);
    }
    env.PATH = `${root}/rust/bin:${root}/node:/usr/bin:/bin:/usr/sbin:/sbin`;
    delete env.RUSTUP_HOME;
    const moved = (path: string) => path.replace(ROOT, join(root, 'tool'));
    this.tool = moved(this.tool);
    if (env.CARGO_SANDBOX_TEST_LAUNCHER)
      env.CARGO_SANDBOX_TEST_LAUNCHER = moved(env.CARGO_SANDBOX_TEST_LAUNCHER);
    this.become =
      this.who === 'a user'
        ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups']
        : [compileC('container.c', join(root, 'container')), String(NOBODY)];
  }
}
