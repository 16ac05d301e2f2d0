import { expect, test } from 'vitest';
import { hintWords } from '../../../src/report/review/wording.ts';
import { APP, REFUSED, bind, connect, env, learn, lookup, rulesFor, script } from '../fixture.ts';

const host = 'cdn.example.org';
const udp = { action: 'datagram' };
const closedPort = { outcome: 'ECONNREFUSED' };

test.each([
  [
    'by name',
    [lookup(host), connect('198.51.100.7:8443', { host }), connect('[2001:db8::1]:8443', { host })],
    [`connect ${host}:8443`],
  ],
  [
    'by address',
    [connect('127.0.0.1:5432'), connect('[2001:DB8:0::1]:80')],
    ['connect 127.0.0.1:5432', 'connect [2001:db8::1]:80'],
  ],
  [
    'a name that no rule can hold',
    [connect('198.51.100.7:80', { host: 'a"b' })],
    ['connect 198.51.100.7:80'],
  ],
  ['localhost', [connect('[::1]:5432', closedPort), connect('127.0.0.1:5432')], ['connect localhost:5432']],
  ['a failed probe', [connect('127.0.0.1:1', closedPort), lookup(host, { outcome: 'ENOENT' })], []],
  [
    "libc's plumbing",
    [connect('unix:/var/run/nscd/socket'), connect('127.0.0.53:53', udp), connect('198.51.100.7:0', udp)],
    [],
  ],
  [
    'a refused lookup and its retries',
    [lookup(host, REFUSED), lookup(`${host}.corp.test`, REFUSED)],
    [`connect ${host}:443`],
  ],
  [
    'a server that was down',
    [lookup(host), connect('198.51.100.7:81', { host, ...closedPort })],
    [`connect ${host}:81`],
  ],
  [
    'a Unix socket',
    [connect('unix:/run/postgresql/.s.PGSQL.5432'), connect('unix:@name')],
    ['connect unix:/run/postgresql/.s.PGSQL.5432', 'connect unix:@name'],
  ],
  ['a socket in the checkout', [connect(`unix:${APP}/db.sock`)], ['connect unix:$WORKSPACE/db.sock']],
  ['a server of its own', [bind('127.0.0.1:0'), connect('127.0.0.1:40123')], ['listen localhost:0']],
  ['a port that it found free', [bind('127.0.0.1:0'), bind('127.0.0.1:40123')], ['listen localhost:0']],
  [
    'a server of its own, and another',
    [bind('127.0.0.1:0'), connect('127.0.0.1:5432')],
    ['connect 127.0.0.1:5432', 'listen localhost:0'],
  ],
  ['an abstract socket of its own', [bind('unix:@helper-7'), connect('unix:@helper-7')], []],
  [
    'a multicast group',
    [bind('0.0.0.0:0', { action: 'option', ...REFUSED })],
    [expect.stringContaining('external network')],
  ],
  ['a public listener', [bind('0.0.0.0:8000')], ['listen 0.0.0.0:8000']],
  ['a datagram', [bind('0.0.0.0:0', udp), connect('198.51.100.7:123', udp)], ['connect 198.51.100.7:123']],
  ['a declared secret', [env('SDK_TOKEN'), env('CC')], ['!env SDK_TOKEN']],
])('%s', (_, accesses, rules) => {
  expect(rulesFor(accesses)).toEqual(rules);
});

test.each([
  'unix:/run/docker.sock',
  'unix:/run/user/1000/bus',
  'unix:/tmp/ssh-abc/agent.12',
  'unix:/run',
  '127.0.0.1:2375',
  '127.0.0.1:4226',
])('a made-up trace that reaches %s is risky', (address) => {
  expect(rulesFor([connect(address)])).toEqual([`!connect ${address}`]);
});

test('an assumed port is called so', () => {
  expect(learn([script([lookup(host, REFUSED)])]).suggestions[0].cautions.join()).toMatch(/443 is assumed/);
});

test('a socket in the private temporary directory needs no rule', () => {
  const unit = script([bind('unix:/tmp/u7/s123')], 'dep', { places: { tmpdir: ['/tmp/u7'] } });
  expect(learn([unit]).rules).toEqual([]);
});

test("a package's network deny is final, and the top level's is not", () => {
  expect(rulesFor([connect('127.0.0.1:80')], { text: '[build-scripts.dep.network]\nall = "deny"' })).toEqual(
    [],
  );
  expect(rulesFor([connect('127.0.0.1:80')], { text: '[network]\nall = "deny"' })).toHaveLength(1);
});

test('an address that a config cannot spell is reported', () => {
  const { rules, unmet } = learn([script([connect('(raw socket)'), env('A=TOKEN')])]);
  expect(rules).toEqual([]);
  expect(unmet.map(({ need }) => need.target)).toEqual(['(raw socket)', 'A=TOKEN']);
});

test("a hint is shown as its author's words, and is not written", () => {
  const { suggestions, text } = learn([
    script([connect('127.0.0.1:80')], 'dep', { hints: { 'allow-network': 'gets models' } }),
  ]);
  expect(hintWords(suggestions[0])).toBe('its author says: "gets models"');
  expect(text).not.toContain('models');
});
