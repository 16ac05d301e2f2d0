import { join } from 'node:path';
import { ROOT, TOOL, type World } from './world.ts';

/** Runs the tool on a pseudo-terminal, and types one answer at each question. */
export function answering(w: World, answers: string[], ...args: string[]) {
  const keys = JSON.stringify(answers.map((answer) => `${answer}\r`));
  const driver = ['python3', join(ROOT, 'test/report/review/terminal.py'), keys];
  return w.run([...driver, TOOL, ...args], { env: { ...w.env, NO_COLOR: '1' } });
}
