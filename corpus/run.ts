/** Takes real projects through the whole loop, and prints the table of results. See docs/crates.md. */
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { Command } from 'commander';
import { parse } from 'smol-toml';
import { runLoop } from './loop.ts';
import { providePrerequisites } from './prerequisites.ts';
import { PROJECTS, type Project } from './projects.ts';
import { Site, fingerprintOf } from './site.ts';
import { type Result, shortfalls, summary } from './summary.ts';

const ROOT = resolve(import.meta.dirname, '..');
const NAMES = PROJECTS.map(({ name }) => name);

const program = new Command('corpus')
  .argument('[project...]', `the projects to build (default: all). There are: ${NAMES.join(', ')}`)
  .option('--tool <file>', 'the cargo-sandbox to try', join(ROOT, 'bin/cargo-sandbox'))
  .option('--store <directory>', 'where results, logs and downloads are kept', join(ROOT, 'build/corpus'))
  .option('--quick', 'build three times and not five: plain, `learn` and `enforce`')
  .option('--summary', 'build nothing, and judge the results that were kept')
  .parse();
const options = program.opts<{ tool: string; store: string; quick?: boolean; summary?: boolean }>();
const [tool, store] = [resolve(options.tool), resolve(options.store)];
const resultFile = (name: string) => join(store, name, 'result.json');

async function build(project: Project): Promise<void> {
  const logs = join(store, project.name);
  rmSync(logs, { recursive: true, force: true });
  mkdirSync(logs, { recursive: true });
  const site = new Site(project, { tool, logs, downloads: join(store, '.registry') });
  const interrupt = (signal: NodeJS.Signals) => {
    site.dispose();
    process.kill(process.pid, signal);
  };
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, interrupt);
  try {
    const result: Result = {
      name: project.name,
      tool: fingerprintOf(tool),
      ...(await runLoop(project, site, options)),
    };
    writeFileSync(resultFile(project.name), JSON.stringify(result, null, 2));
  } finally {
    for (const signal of ['SIGINT', 'SIGTERM']) process.off(signal, interrupt);
    site.dispose();
  }
}

/** The expected rules are compared here, so that a change to them needs no new build. */
function judged(name: string): Result {
  const result = JSON.parse(readFileSync(resultFile(name), 'utf8')) as Result;
  const file = join(import.meta.dirname, 'expected', `${name}.toml`);
  const expected: unknown = existsSync(file)
    ? JSON.parse(JSON.stringify(parse(readFileSync(file, 'utf8'))))
    : {};
  if (result.learned && !isDeepStrictEqual(result.learned, expected))
    result.faults.push(`learned.toml does not hold the rules of corpus/expected/${name}.toml`);
  for (const fault of result.faults) console.error(`error: ${name}: ${fault}`);
  if (result.faults.length > 0) console.error(`note: the logs are in ${join(store, name)}`);
  return result;
}

const unknown = program.args.find((name) => !NAMES.includes(name));
if (unknown) program.error(`error: there is no project \`${unknown}\`; choose from ${NAMES.join(', ')}`);
const chosen = PROJECTS.filter(({ name }) => program.args.length === 0 || program.args.includes(name));

if (!options.summary) {
  if (!existsSync(tool)) program.error(`error: ${tool} does not exist; run \`make build\``);
  const lack = providePrerequisites(chosen);
  if (lack) program.error(`error: ${lack}`);
  for (const project of chosen) await build(project);
}

const unbuilt = chosen.map(({ name }) => name).filter((name) => !existsSync(resultFile(name)));
if (unbuilt.length > 0)
  program.error(`error: some results are missing; run \`make corpus PROJECTS="${unbuilt.join(' ')}"\``);
const results = chosen.map(({ name }) => judged(name));
console.log(summary(results));
const missed = shortfalls(results, chosen.length === PROJECTS.length ? 'whole' : 'part');
for (const shortfall of missed) console.error(`error: ${shortfall}`);
process.exitCode = missed.length > 0 ? 1 : 0;
