// Times real crates' own test suites, plain and confined.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { SUITES, passedIn } from '../corpus/suites.ts';
import { type Contender, cargoHomeOf, directoryOf, jobOf, only } from './contenders.ts';
import { env, home } from './home.ts';
import { type Job, interleave, roundsOr, timed } from './measure.ts';
import { printTable, spread } from './report.ts';

/** The corpus's later suites are there for their test frameworks, and take long to build. */
const TIMED = SUITES.slice(0, 10);
const REGISTRY = join(env.CARGO_HOME, 'registry');
const LOG = join(home, 'suite.log');

/** Gives a directory with the sources of `name@version`, whose dependencies have been downloaded. */
function download(crate: string): string {
  const cargo = (cwd: string, ...words: string[]) =>
    execFileSync('cargo', [...words, '--quiet'], { cwd, env: { ...process.env, ...env } });
  cargo(home, 'info', crate);
  const [unpacked, dir] = [join(REGISTRY, 'src'), join(home, crate)];
  cpSync(join(unpacked, readdirSync(unpacked)[0] ?? '', crate.replace('@', '-')), dir, { recursive: true });
  cargo(dir, 'fetch');
  return dir;
}

/**
 * Starts a process whose namespaces have only loopback and show no other process. All runs enter the same ones, as on a
 * developer's machine. They end with this process, which holds the other end of the pipe.
 */
async function namespaces(): Promise<{ enter: (job: Job) => Job; close: () => void }> {
  const words = ['--net', '--pid', '--kill-child', '--mount-proc', 'sh', '-ec'];
  const holder = spawn('unshare', [...words, 'ip link set lo up; echo; read _'], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  await once(holder.stdout, 'readable');
  const links = `/proc/${holder.pid}/ns`;
  const entry = [`--net=${links}/net`, `--mount=${links}/mnt`, `--pid=${links}/pid_for_children`];
  const powerless = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
  // A test may leave a process behind, which would keep a pipe open and us waiting. So the output passes through a file.
  const logged = ['sh', '-c', '"$@" >"$0" 2>&1; cat "$0"', LOG];
  return {
    enter: (job) => ({
      ...job,
      // A Cargo that a test starts would otherwise wait for the network, and try again.
      env: { ...job.env, CARGO_NET_OFFLINE: 'true' },
      command: ['nsenter', ...entry, `--wdns=${job.cwd}`, ...powerless, ...logged, ...job.command],
    }),
    close: () => holder.stdin.end(),
  };
}

export async function suites(): Promise<void> {
  const names = only('enforce, tests confined');
  const { enter, close } = await namespaces();
  const rows = TIMED.map(({ published }) => {
    const source = download(published);
    const dirOf = (name: Contender) => join(directoryOf(name), published);
    for (const name of ['cargo' as const, ...names]) {
      cpSync(source, dirOf(name), { recursive: true });
      execFileSync('cp', ['-aln', REGISTRY, cargoHomeOf(name)]);
    }
    const job = (name: Contender) => enter(jobOf(name, ['test', '--no-fail-fast'], dirOf(name)));
    // Some tests need the internet, and some have races of their own. So a failure is counted, and only a denial ends the work.
    const run = (name: Contender) => {
      const timing = timed(job(name));
      const passed = passedIn({ stdout: readFileSync(LOG, 'utf8') }).size;
      if (passed === 0) throw new Error(`no test of ${published} passes under ${name}`);
      return { ...timing, passed };
    };
    // The first round builds the suite.
    const rounds = interleave(['cargo', ...names], run, roundsOr(6) + 1).slice(1);
    return [
      published,
      spread(rounds, (round) => round.cargo.wall),
      ...names.flatMap((name) => [
        spread(rounds, (round) => round[name].wall / round.cargo.wall),
        rounds.filter((round) => round[name].passed < round.cargo.passed).length,
      ]),
    ];
  });
  close();
  printTable(
    `Test suites, already built: ${roundsOr(6)} rounds`,
    ['', 'plain Cargo, s', ...names.flatMap((name) => [`${name}, × plain`, 'rounds in which fewer passed'])],
    rows,
  );
}
