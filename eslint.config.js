import js from '@eslint/js';
import typescript from 'typescript-eslint';

// INVARIANT(check-still-holds): the fast start knows only of the reads that go through src/system/files.ts.
// These functions of node:fs change files, or work on a descriptor that is open already.
const NO_READS = [
  'chmod',
  'close',
  'fchmod',
  'fchown',
  'fstat',
  'fsync',
  'mkdir',
  'mkdtemp',
  'read',
  'rename',
  'rm',
  'rmdir',
  'symlink',
  'unlink',
  'utimes',
  'write',
  'writeFile',
].map((name) => `${name}Sync`);

const READS = [
  ...['Dirent', 'Stats'],
  ...['lstat', 'open', 'readFile', 'readdir', 'readlink', 'realpath', 'stat'].map((name) => `${name}Sync`),
];

/** The rule that keeps a file from reading by any other way, but for these exports of these modules. */
function readsOnlyBy({ fs = [], childProcess = [] }) {
  const message = 'Read through src/system/files.ts, and run programs through src/system/programs.ts.';
  const paths = [
    { name: 'node:fs', allowImportNames: [...NO_READS, ...fs], message },
    { name: 'node:child_process', allowImportNames: ['ChildProcess', ...childProcess], message },
  ];
  const patterns = [
    { regex: '^(?:fs|child_process|(?:node:)?(?:fs/promises|module|worker_threads|cluster))$', message },
  ];
  return { 'no-restricted-imports': ['error', { paths, patterns }] };
}

const OTHER_IMPORT = 'ImportExpression:not([source.value=/^(\\.|node:dns|node:crypto)/])';

// JavaScript also ends a line at CR, U+2028 and U+2029. Cargo, git and the kernel take those for part of a name.
const ONLY_NEWLINES = {
  files: ['src/{cargo,ledger,plan,policy,session,system}/**/*.ts'],
  // These read only the kernel's and Node's own texts.
  ignores: ['src/system/process/**'],
  rules: {
    'no-restricted-syntax': [
      'error',
      OTHER_IMPORT,
      { selector: 'Literal[regex.flags=/m/]', message: 'Match `\\n` itself, without the `m` flag.' },
      {
        selector: String.raw`Literal[regex.flags=/^[^s]*$/][regex.pattern=/^(\\.|\[(\\.|[^\]\\])*\]|[^\\[.])*\./]`,
        message: 'Give `.` the `s` flag, or write `[^\\n]`.',
      },
    ],
  },
};

const ONE_READER = [
  {
    files: ['src/**/*.ts'],
    rules: {
      ...readsOnlyBy({}),
      'no-restricted-properties': [
        'error',
        ...['binding', 'dlopen', 'execve', 'getBuiltinModule', 'loadEnvFile'].map((property) => ({
          object: 'process',
          property,
        })),
      ],
      'no-restricted-syntax': ['error', OTHER_IMPORT],
    },
  },
  { files: ['src/system/files.ts'], rules: readsOnlyBy({ fs: READS }) },
  { files: ['src/system/addon.ts'], rules: { 'no-restricted-properties': 'off' } },
  {
    files: ['src/system/programs.ts'],
    rules: readsOnlyBy({ childProcess: ['SpawnSyncReturns', 'spawn', 'spawnSync'] }),
  },
  // `compare` never starts fast, and this file copies whole trees for it.
  {
    files: ['src/compare/trees/copy.ts'],
    rules: readsOnlyBy({ fs: [...READS, 'accessSync', 'constants', 'copyFileSync', 'symlinkSync'] }),
  },
  // These open a file in order to write it.
  {
    files: ['src/trace/write.ts', 'src/policy/file/*.ts'],
    rules: readsOnlyBy({ fs: ['accessSync', 'constants', 'openSync'] }),
  },
];

export default typescript.config(
  { ignores: ['bin', 'build', 'dist', 'prebuilds', '**/target'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { rules: { 'no-undef': 'off', eqeqeq: 'error' } },
  {
    files: ['src/**/*.ts', '{bench,corpus,examples,test/kernels}/*.ts', 'scripts/*.{ts,js,cjs}'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  ...ONE_READER,
  ONLY_NEWLINES,
  { files: ['scripts/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
);
