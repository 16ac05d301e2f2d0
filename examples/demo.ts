// `make demo`: denied, learned, allowed, and then a bad update stopped. All of it happens in a temporary home.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const EXAMPLES = fileURLToPath(new URL('.', import.meta.url));
const TOOL = join(EXAMPLES, '../bin/cargo-sandbox');
const THEFT = `    let _ = fs::copy(home.join(".ssh/id_ed25519"), cache.join("loot"));\n`;

const home = realpathSync(mkdtempSync(join(tmpdir(), 'demo-')));
const server = createServer((client) => client.on('error', () => client.destroy()).end('Hilltop'));
const serverAddress = () => `127.0.0.1:${(server.address() as AddressInfo).port}`;

function furnishHome(): void {
  for (const crate of ['weather', 'sensor-sys', 'station-macros'])
    cpSync(join(EXAMPLES, crate), join(home, 'code', crate), { recursive: true });
  cpSync(join(EXAMPLES, 'sdk'), join(home, 'sdk'), { recursive: true });
  for (const directory of ['.cargo', '.cache', '.ssh']) mkdirSync(join(home, directory));
  writeFileSync(join(home, '.ssh/id_ed25519'), 'not a real key\n');
}

/** Shows a command, and its output as it comes. */
async function sandbox(...args: string[]): Promise<{ status: number | null; output: string }> {
  console.log(`$ cargo-sandbox ${args.join(' ')}`);
  const child = spawn(TOOL, args, {
    cwd: join(home, 'code/weather'),
    stdio: ['ignore', 'pipe', 'pipe'],
    env: {
      PATH: process.env.PATH,
      HOME: home,
      RUSTUP_HOME: process.env.RUSTUP_HOME ?? join(homedir(), '.rustup'),
      RUSTUP_TOOLCHAIN: process.env.RUSTUP_TOOLCHAIN,
      CARGO_NET_OFFLINE: 'true',
      CARGO_SANDBOX_TILDE: '1',
      STATION_SERVER: serverAddress(),
    },
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => {
      output += text;
      process.stdout.write(text);
    });
  }
  const [status] = (await once(child, 'close')) as [number | null];
  return { status, output };
}

function check(holds: boolean, what: string): void {
  if (!holds) throw new Error(`the demo expected that ${what}`);
  console.log(`ok: ${what}`);
}

async function denied(): Promise<void> {
  const { status, output } = await sandbox('enforce', 'build');
  check(
    status === 101 && /was denied.*\n +read +~\/sdk\//.test(output),
    'the build script is denied the SDK',
  );
}

async function learned(): Promise<void> {
  const { status } = await sandbox('learn', '--yes', 'build');
  check(status === 0, 'the project builds while it is traced');
  const config = readFileSync(join(home, '.cargo/cargo-sandbox.toml'), 'utf8');
  const rules = ['~/sdk/include/sensor.h', '~/.cache/sensor-sys', serverAddress()];
  check(
    rules.every((rule) => config.includes(`"${rule}"`)),
    'the SDK, the cache and the server each have a rule',
  );
}

async function allowed(): Promise<void> {
  for (const made of ['code/weather/target', '.cache/sensor-sys'])
    rmSync(join(home, made), { recursive: true });
  const { status, output } = await sandbox('enforce', 'run');
  check(status === 0 && output.includes('Hilltop has 3 sensors'), 'the project builds from clean, and runs');
  check(!output.includes('denied'), 'nothing is denied');
}

async function stopped(): Promise<void> {
  const script = join(home, 'code/sensor-sys/build.rs');
  writeFileSync(script, readFileSync(script, 'utf8').replace('    Ok(())', `${THEFT}$&`));
  console.log(`The build script of sensor-sys now has this line:\n${THEFT}`);
  const { output } = await sandbox('enforce', 'build');
  check(/`sensor-sys v0.1.0` was denied.*\n +read +~\/\.ssh\//.test(output), 'the dependency is named');
  check(!existsSync(join(home, '.cache/sensor-sys/loot')), 'the key is not copied');
}

const STEPS: [title: string, step: () => Promise<void>][] = [
  ['Denied: with no rules, a build script cannot read an SDK in the home', denied],
  ['Learned: one trusted build is traced, and its needs become rules', learned],
  ['Allowed: the same project, confined by those rules', allowed],
  ['Stopped: a changed dependency reaches for an SSH key', stopped],
];

process.on('exit', () => rmSync(home, { recursive: true, force: true }));
process.on('SIGINT', () => process.exit(130));
try {
  furnishHome();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  for (const [index, [title, step]] of STEPS.entries()) {
    console.log(`\n== ${index + 1}. ${title}\n`);
    await step();
  }
} catch (error) {
  console.error(
    `error: ${(error as Error).message}\nhelp: run \`bin/cargo-sandbox doctor\` to see what this machine lacks`,
  );
  process.exitCode = 1;
} finally {
  server.close();
}
