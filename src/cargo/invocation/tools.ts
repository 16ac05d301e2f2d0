/** The programs that Cargo is configured to start. */
import { basename } from 'node:path';
import { realPath } from '../../system/files.ts';
import { lazy } from '../../system/lazy.ts';
import { outputOf } from '../../system/programs.ts';
import type { Environment } from '../../system/user.ts';
import { findProgram } from '../command/find-program.ts';
import type { Invocation } from './invocation.ts';
import { refusal } from '../settings/refusal.ts';
import { entriesAt, stringsOf, wordsOf } from '../toml-data.ts';
import { type CargoSetting, WRAPPER_KEYS, pathIn, readingsOf, spelledIn } from '../settings/settings.ts';

export interface Tool {
  name: string;
  /** Its real path, if it can be found, and no link of a checkout's leads out to it. */
  path: string | undefined;
  /** Where it may lie, if it was named by a path. Cargo looks a bare name up in a `PATH` that a package can set. */
  readings: string[] | undefined;
  /** The checkout that named it. Absent where the user did. */
  checkout: string | undefined;
}

export class Tools {
  readonly rustc: Tool;
  readonly rustdoc: Tool;
  readonly wrappers: Tool[];
  /** These also hold a checkout's programs that an `include` overrides, since an older Cargo ignores `include`. */
  private readonly compilers: Tool[];
  private readonly documenters: Tool[];

  constructor(private readonly invocation: Invocation) {
    const { settings } = invocation;
    const configured = (key: string): Tool | undefined => {
      const setting = settings.variable(key.toUpperCase().replaceAll('-', '_')) ?? settings.get('build', key);
      return typeof setting?.value === 'string' && setting.value !== ''
        ? this.tool(setting.value, setting)
        : undefined;
    };
    this.rustc = configured('rustc') ?? this.tool('rustc');
    this.rustdoc = configured('rustdoc') ?? this.tool('rustdoc');
    this.wrappers = WRAPPER_KEYS.flatMap((key) => configured(key) ?? []);
    const checkouts = (key: string): Tool[] =>
      settings
        .all('build', key)
        .filter(({ layer }) => layer.checkout)
        .map((setting) => this.tool(String(setting.value), setting));
    this.compilers = [this.rustc, ...this.wrappers, ...['rustc', ...WRAPPER_KEYS].flatMap(checkouts)];
    this.documenters = [this.rustdoc, ...checkouts('rustdoc')];
  }

  private tool(program: string, setting?: CargoSetting): Tool {
    const found = program.includes('/') ? program : findProgram(program, this.invocation.user.env);
    const layer = setting?.layer ?? { name: program, data: {}, base: '/' };
    return {
      name: basename(program),
      readings: program.includes('/') ? readingsOf(layer, program) : undefined,
      path:
        found && !this.invocation.checkout.misleads(spelledIn(layer, found))
          ? pathIn(layer, found)
          : undefined,
      checkout: layer.checkout,
    };
  }

  /** The name decides, except that a wrapper called `cargo` is not the real one. */
  isCompiler(file: string): boolean {
    const isIt = ({ name, readings }: Tool): boolean =>
      name === basename(file) &&
      !(readings && name === 'cargo' && file.startsWith('/') && !readings.includes(realPath(file)));
    return [...this.compilers, ...this.documenters].some(isIt);
  }

  /** Gives the tool that Cargo starts by this name. Throws where a checkout has given the name a second role. */
  compilerCalled(name: string): 'rustc' | 'rustdoc' {
    const roles = [this.compilers, this.documenters, this.runners()]
      .map((tools) => tools.filter((tool) => tool.name === name))
      .filter((tools) => tools.length > 0);
    const checkout = roles.flat().find((tool) => tool.checkout !== undefined)?.checkout;
    if (roles.length > 1 && checkout !== undefined)
      throw refusal(
        `the program \`${name}\` of its Cargo config`,
        'would pass for another: a compiler or its wrapper, rustdoc and a runner are told apart by name',
        checkout,
        'give it another name, or start it by a script that has one',
      );
    return this.documenters.some((tool) => tool.name === name) ? 'rustdoc' : 'rustc';
  }

  /** For each `runner`: its program, and the arguments that come before the file to run. */
  readonly runners = lazy(() =>
    [
      ...this.invocation.settings.each('target', 'runner'),
      ...this.invocation.settings.all('host', 'runner'),
      ...this.invocation.settings.each('host', 'runner'),
    ].map((setting) => {
      const words = wordsOf(setting.value);
      return { ...this.tool(words[0] ?? '', setting), args: words.slice(1) };
    }),
  );

  /** Linkers and target descriptions that lie in the checkout which names them: every crate's compiler needs them. */
  readonly checkoutFiles = lazy((): Tool[] => {
    const { settings } = this.invocation;
    const targets = [...settings.all('build', 'target'), this.invocation.option('--target') ?? []].flat();
    return [
      ...settings
        .each('target', 'linker')
        .filter(({ layer }) => layer.checkout)
        .map((setting) => this.tool(String(setting.value), setting)),
      ...targets.flatMap((setting) =>
        stringsOf(setting.value).flatMap((target) =>
          target.endsWith('.json') ? this.tool(target.includes('/') ? target : `./${target}`, setting) : [],
        ),
      ),
    ];
  });

  /** Whether this is the very command by which Cargo asks one of the user's providers, which may be a shell. */
  isCredentialProvider({
    file,
    argv,
    env,
  }: {
    file: string;
    argv: readonly string[];
    env: Environment;
  }): boolean {
    const given = argv.slice(1).join('\0');
    const index = env.CARGO_REGISTRY_INDEX_URL ?? '';
    return this.credentialProviders().some(
      ([program = '', ...args]) =>
        basename(program) === basename(file) &&
        ['--cargo-plugin', args.join('\0').split('{index_url}').join(index)].includes(given),
    );
  }

  /** The user's own credential providers, each as a program and its arguments. */
  private readonly credentialProviders = lazy((): string[][] => {
    const { settings } = this.invocation;
    const own = (found: CargoSetting[]): unknown[] =>
      found.filter(({ layer }) => !layer.checkout).map(({ value }) => value);
    const aliasVariables = Object.entries(this.invocation.call.env).filter(([name]) =>
      name.startsWith('CARGO_CREDENTIAL_ALIAS_'),
    );
    return [
      ...own([
        ...settings.all('registry', 'credential-provider'),
        ...settings.each('registries', 'credential-provider'),
      ]),
      ...own(settings.all('registry', 'global-credential-providers')).flatMap(stringsOf),
      ...[
        ...settings.layers.flatMap((layer) =>
          layer.checkout ? [] : entriesAt(layer.data, 'credential-alias'),
        ),
        ...aliasVariables,
      ].map(([, value]) => value),
    ].flatMap((value) => {
      const words = wordsOf(value);
      const start = words.findIndex((word) => !word.startsWith('cargo:'));
      return start < 0 ? [] : [words.slice(start)];
    });
  });

  isGitCredentialHelper({
    file,
    argv: [, option, command = ''],
  }: {
    file: string;
    argv: readonly string[];
  }): boolean {
    return basename(file) === 'sh' && option === '-c' && this.gitCredentialCommands().includes(command);
  }

  /** The shell commands by which Cargo's git library asks the user's own credential helpers. */
  private readonly gitCredentialCommands = lazy((): string[] => {
    const { env } = this.invocation.user;
    const git = findProgram('git', env);
    if (!git) return [];
    // In `/` there is no repository whose config could add one.
    const { stdout } = outputOf([git, 'config', '-z', '--get-regexp', '^credential\\..*helper$'], {
      cwd: '/',
      env,
      trees: this.invocation.checkout.programTrees,
    });
    return stdout.split('\0').flatMap((entry) => {
      const helper = entry.slice(entry.indexOf('\n') + 1);
      if (helper === '') return [];
      return `${helper.startsWith('!') ? helper.slice(1) : helper.includes('/') ? helper : `git credential-${helper}`} get`;
    });
  });
}
