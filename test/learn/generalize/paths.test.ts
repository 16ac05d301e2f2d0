import { describe, expect, test } from 'vitest';
import { evidenceWords } from '../../../src/report/review/wording.ts';
import {
  APP,
  HASH,
  HOME,
  REFUSED,
  REGISTRY,
  TARGET,
  create,
  diskOf,
  exec,
  learn,
  learnFrom,
  list,
  mkdir,
  read,
  remove,
  rename,
  rootsAt,
  rulesFor,
  rustc,
  script,
  symlink,
  times,
  trace,
  write,
} from '../fixture.ts';

const sdk = times(60, (n) => `~/vendor/sdk/include/m${n % 6}/h${n}.h`);
const entry = (path, level) => `[[paths]]\npath = "${path}"\n${level}\n`;

describe('what needs no rule', () => {
  test('failed probes, existing directories and the baseline', () => {
    expect(
      rulesFor([
        read('~/absent', { outcome: 'ENOENT' }),
        exec('~/bin/cc', { outcome: 'ENOENT' }),
        read('/root/x', { outcome: 'EACCES' }),
        mkdir('~', { outcome: 'EEXIST' }),
        mkdir('~/no/such', { outcome: 'ENOENT' }),
        read('/usr/include/stdio.h'),
        write(`${TARGET}/debug/build/dep-${HASH}/out/a.o`),
      ]),
    ).toEqual([]);
  });

  test("the /proc entries of the unit's own children", () => {
    expect(rulesFor([read('/usr/lib/x', { pid: 4242 }), read('/proc/4242/status', { pid: 4241 })])).toEqual(
      [],
    );
  });

  test('what the config allows; but `warn` is not enough', () => {
    expect(rulesFor([read('~/a')], { text: entry('~/a', 'read = "allow"') })).toEqual([]);
    expect(rulesFor([read('~/a')], { text: entry('~/a', 'read = "warn"') })).toEqual(['read ~/a']);
    expect(rulesFor([read('~/a')], { text: 'global = "warn"' })).toEqual(['read ~/a']);
  });

  test('what the config denies is reported instead', () => {
    const { rules, upheld } = learn([script([read('~/a/y'), read('~/a/x')])], {
      text: entry('~/a', 'read = "deny"'),
    });
    expect(rules).toEqual([]);
    expect(upheld).toMatchObject([{ example: 'read ~/a/x', count: 2 }]);
  });
});

describe('files and directories', () => {
  test.each([
    [
      'exact files',
      [read('~/sdk/b'), read('~/sdk/a'), exec('~/tools/gen')],
      ['read ~/sdk/a', 'read ~/sdk/b', 'read ~/tools/gen'],
    ],
    ['a write gives no read', [write('~/data/out')], ['write ~/data/out']],
    ['a replaced file', [remove('~/data/out'), create('~/data/out')], ['write ~/data/out']],
    [
      'a file missed and then made',
      [read('~/.stamp', { outcome: 'ENOENT' }), create('~/.stamp')],
      ['read, write ~/.stamp'],
    ],
    ['a symlink', [symlink('~/data/current')], ['write ~/data']],
    ['a lock file', [create('~/data/x.lock'), remove('~/data/x.lock')], ['write ~/data/x.lock']],
    ['a temporary file', [create('~/spool/job'), remove('~/spool/job')], ['write ~/spool']],
    ['a name with the pid', [create('~/spool/job812', { pid: 812 })], ['write ~/spool']],
    ['a name with another number', [create('~/spool/h264', { pid: 812 })], ['write ~/spool/h264']],
    ['write, then rename', [create('~/d/a.new'), rename('~/d/a.new', '~/d/a')], ['read, write ~/d']],
    ['a fixed name in /tmp', [create('/tmp/probe'), remove('/tmp/probe')], ['own /tmp']],
    ['a random name in /tmp', [create('/tmp/ccQx1zBk.s'), remove('/tmp/ccQx1zBk.s')], ['own /tmp']],
    [
      'a new cache',
      [mkdir('~/.cache'), mkdir('~/.cache/x'), mkdir('~/.cache/x/v1'), create('~/.cache/x/v1/a')],
      ['read, write ~/.cache/x'],
    ],
    [
      'a new data directory',
      [mkdir('~/.local'), mkdir('~/.local/share'), mkdir('~/.local/share/x')],
      ['read, write ~/.local/share/x'],
    ],
    [
      'a new cache, without actions',
      [write('~/.cache'), write('~/.cache/x'), write('~/.cache/x/a')],
      ['write ~/.cache/x'],
    ],
    ['a whole SDK', sdk.map((path) => read(path)), ['read ~/vendor/sdk/include']],
    [
      'a listed directory',
      [list('~/sdk'), list('~/sdk/a'), read('~/sdk/a/x')],
      ['list ~/sdk', 'read ~/sdk/a/x'],
    ],
    ['a listed directory, then read', [list('~/t'), read('~/t/a'), read('~/t/b')], ['read ~/t']],
    [
      'a name that is not UTF-8',
      [read('~/d/\ufffd/x', { targetHex: Buffer.from(`${HOME}/d/\xff/x`, 'latin1').toString('hex') })],
      ['read ~/d'],
    ],
  ])('%s', (_, accesses, rules) => {
    expect(rulesFor(accesses)).toEqual(rules);
  });

  test('a flood of files is kept by directory, and a secret in it still shows', () => {
    const flood = times(70_000, (n) => read(`~/data/set/d${n % 10}/f${n}`));
    const { rules, suggestions } = learn([script(flood)]);
    expect(rules).toEqual(['read ~/data/set']);
    expect(suggestions[0].meets[0].needs.length).toBeLessThan(60_000);
    expect(evidenceWords(suggestions[0])).toContain('70000 accesses');
    expect(rulesFor([...flood, read('~/data/set/d3/id_rsa')])).toContain('!read ~/data/set/d3');
  });

  test('a symlink in the home is reported, since only a rule for the home would allow it', () => {
    expect(learn([script([symlink('~/current')])])).toMatchObject({
      rules: [],
      unmet: [{ need: { op: 'write' } }],
    });
  });

  test('many rules that expose most of a tree anyway become one', () => {
    const used = [...times(6, (n) => `~/.tool/libexec${n}/run`), '~/.tool/versions/1.0/bin/tool'];
    const rulesBeside = (others) =>
      rulesFor(
        used.map((path) => exec(path)),
        { disk: diskOf([...used, ...others]) },
      );
    expect(rulesBeside(times(100, (n) => `~/.tool/versions/1.0/lib/${n}`))).toEqual(['read ~/.tool']);
    expect(rulesBeside(times(100, (n) => `~/.tool/private/${n}`))).toHaveLength(7);
  });

  test('two SDKs do not open the directory that holds them', () => {
    const files = ['a', 'b'].flatMap((name) => times(20, (n) => read(`~/vendor/${name}/${n}.h`)));
    expect(rulesFor(files)).toEqual(['read ~/vendor/a', 'read ~/vendor/b']);
  });

  test('a small share of a tree stays exact, and a large one says what else it exposes', () => {
    const files = times(100, (n) => `~/docs/${n}.txt`);
    const reads = (count) => files.slice(0, count).map((path) => read(path));
    expect(rulesFor(reads(10), { disk: diskOf(files) })).toHaveLength(10);
    const { rules, suggestions } = learn([script(reads(30))], { disk: diskOf(files) });
    expect(rules).toEqual(['read ~/docs']);
    expect(evidenceWords(suggestions[0])).toContain(
      '30 files used; exposes 70 more files of the 100 there now',
    );
  });

  test.each(['~', '~/.cache', '~/.config', '~/.local/share', '', '~/.ssh', '~/.m2', '~/code', '/opt'])(
    'never-over-credentials: no rule is widened to %s/',
    (directory) => {
      const names = times(40, (n) => `${directory}/.tmpA1b2C${n}`);
      const rules = rulesFor(names.map((path) => [create(path), read(path), remove(path)]));
      expect(rules).toEqual([`!own ${directory || '/'}`]);
    },
  );

  test('nor over a file that is named like a secret, read or not', () => {
    const reads = sdk.map((path) => read(path));
    const parts = times(6, (n) => `read ~/vendor/sdk/include/m${n}`);
    expect(rulesFor(reads, { disk: diskOf([...sdk, '~/vendor/sdk/include/id_rsa']) })).toEqual(parts);
    expect(rulesFor([...reads, read('~/vendor/sdk/include/id_rsa')])).toEqual([
      '!read ~/vendor/sdk/include/id_rsa',
      ...parts,
    ]);
  });

  test('a refused mkdir is learned as the directory that it was on its way to', () => {
    const failed = ['~/.cache/x/v1', '~/.cache/x'].map((path) => mkdir(path, { outcome: 'ENOENT' }));
    expect(rulesFor([...failed, mkdir('~/.cache', REFUSED)])).toEqual(['read, write ~/.cache/x']);
    expect(rulesFor([mkdir('~/.cache', REFUSED)])).toEqual(['!write ~/.cache']);
  });

  test('a cache that was only read is called warm', () => {
    const cautionsFor = (accesses) => learn([script(accesses)]).suggestions[0].cautions.join();
    expect(cautionsFor([read('~/.cache/x/lib.a')])).toMatch(/warm.*network/);
    expect(cautionsFor([mkdir('~/.cache/x'), create('~/.cache/x/a'), read('~/.cache/x/a')])).toBe('');
    const go = '~/.cache/go-build';
    expect(cautionsFor([read(`${go}/a`)])).toMatch(/warm/);
    expect(cautionsFor([mkdir(go), create(`${go}/a`), read(`${go}/a`)])).toBe('');
  });
});

describe('deny-is-final', () => {
  const text = entry('~/vendor/sdk/include/private', 'default = "deny"');

  test('a much used tree is not taken over a deny', () => {
    expect(
      rulesFor(
        sdk.map((path) => read(path)),
        { text },
      ),
    ).toHaveLength(6);
  });

  test('where only the directory will do, the deny is said again after it', () => {
    const learned = learn([script([create('~/vendor/sdk/include/.tmpA1b2C3')])], { text });
    expect(learned.config['build-scripts'].dep.paths).toEqual([
      { path: '~/vendor/sdk/include', write: 'allow' },
      { path: '~/vendor/sdk/include/private', write: 'deny' },
    ]);
  });

  test('a read does not bring back a denied exec', () => {
    const { config } = learn([script([read('~/tools/a')])], { text: entry('~/tools', 'exec = "deny"') });
    expect(config['build-scripts'].dep.paths).toEqual([{ path: '~/tools/a', read: 'allow', exec: 'deny' }]);
  });
});

describe('paths that last', () => {
  test.each([
    [write(`${REGISTRY}/dep-1.2.3/gen.rs`), 'write $PACKAGE/gen.rs'],
    [read(`${APP}/schema.sql`), 'read $WORKSPACE/schema.sql'],
    [mkdir(`${TARGET}/cxxbridge`), 'write $TARGET_DIR/cxxbridge'],
    [write(`${TARGET}/release/build/v8.fslock`), 'write $PROFILE_DIR/build/v8.fslock'],
    [write(`${TARGET}/debug/build/scratch-${HASH}/out/a`), 'write $OUT_DIR(scratch)/a'],
    [
      write(`${TARGET}/x86_64-unknown-linux-gnu/debug/build/scratch/${HASH}/out/a`),
      'write $OUT_DIR(scratch)/a',
    ],
    [read(`~/.cargo/advisory-dbs/github.com-${HASH}/README.md`), 'read $CARGO_HOME/advisory-dbs'],
    [exec('~/.pyenv/versions/3.11.4/bin/python'), 'read ~/.pyenv/versions'],
    [read('~/.cache/dep/lib-1.2.3.tar.gz'), 'read ~/.cache/dep'],
    [read('/opt/cuda-12.1/include/cuda.h'), 'read /opt/cuda-12.1/include/cuda.h'],
    [read('/proc/77/status'), '!read /proc'],
  ])('$target', (access, rule) => {
    expect(rulesFor([access])).toEqual([rule]);
  });

  test('traces of two machines merge, in either order', () => {
    const at = (home, more) =>
      trace([script([read(`${home}/sdk/a`), read(`${home}/sdk/${more}`)])], { roots: rootsAt(home) });
    const [one, two] = [at('/home/one', 'b'), at('/srv/ci/two', 'c')];
    expect(learnFrom([...one, ...two]).rules).toEqual(['read ~/sdk/a', 'read ~/sdk/b', 'read ~/sdk/c']);
    expect(learnFrom([...one, ...two]).text).toBe(learnFrom([...two, ...one]).text);
  });

  test("a directory in one trace takes in another's files", () => {
    const warm = trace([script([read('/home/ci/.cache/x/a')])], { roots: rootsAt('/home/ci') });
    expect(learnFrom([...warm, ...trace([script([mkdir('~/.cache/x')])])]).rules).toEqual([
      'read, write ~/.cache/x',
    ]);
  });
});

describe('closed paths', () => {
  test('`git describe --dirty` may read the repository, and only what changes that may write its index', () => {
    const git = `${APP}/.git`;
    const accesses = [
      read(`${git}/HEAD`),
      read(`${git}/config`),
      list(`${git}/refs`),
      create(`${git}/index.lock`),
      remove(`${git}/index.lock`),
    ];
    expect(rulesFor(accesses)).toEqual(['read $WORKSPACE/.git']);
    expect(rulesFor([...accesses, create(`${git}/ORIG_HEAD`)])).toEqual([
      'read $WORKSPACE/.git',
      '!write $WORKSPACE/.git/ORIG_HEAD',
      'write $WORKSPACE/.git/index',
      'write $WORKSPACE/.git/index.lock',
    ]);
  });

  test('a closed file keeps its own rule inside a tree that is taken whole', () => {
    const reads = times(20, (n) => read(`${APP}/conf/${n}`));
    expect(rulesFor([...reads, read(`${APP}/conf/.env.local`)])).toEqual([
      'read $WORKSPACE/conf',
      'read $WORKSPACE/conf/.env.local',
    ]);
  });
});

describe('risk', () => {
  test.each([
    read('~/.ssh/config'),
    read('~/.cargo/credentials.toml'),
    read('/etc/shadow'),
    read('~/backup/id_rsa'),
    read('~'),
    list('~'),
    list('/'),
    read('/proc/1/environ'),
    read(`${TARGET}/debug/.fingerprint/x/run.json`),
    write('~/.bashrc'),
    write('~/.config/fish/config.fish'),
    write('~/.cargo/bin/x'),
    write('~/.local/bin/x'),
    write('/usr/local/lib/x.so'),
    write('~/.rustup/settings.toml'),
    write('~/.cargo/cargo-sandbox.toml'),
    write('~/.cargo/config.toml'),
    write('~/.ssh/authorized_keys'),
    write(`${APP}/.git/hooks/pre-commit`),
    write(`${APP}/.git/config`),
    write(`${APP}/.cargo/config.toml`),
    write(`${APP}/rust-toolchain.toml`),
    write(`${TARGET}/debug/deps/libx-${HASH}.so`),
    write(`${TARGET}/debug/build/dep-${HASH}/output`),
    write(`${TARGET}/debug/app`),
    write(`${REGISTRY}/serde-1.0.0/build.rs`),
  ])('$op $target needs its own yes', (access) => {
    expect(learn([script([access]), rustc([])]).rules).toEqual([expect.stringMatching(/^!/)]);
  });

  test("a directory of the traced machine's PATH", () => {
    const records = trace([script([write('~/opt/bin/x')])], { places: { path: [`${HOME}/opt/bin`] } });
    expect(learnFrom(records).rules).toEqual(['!write ~/opt/bin/x']);
    expect(rulesFor([write('~/opt/bin/x')])).toEqual(['write ~/opt/bin/x']);
  });
});
