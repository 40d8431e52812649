import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const LAST_RELEASE = '6b7a506';
export const FIRST_RELEASE = 'bc86da5';

/** A released version's program. It is built once, from the repository's history. */
export function programOf(commit) {
  const folder = join(tmpdir(), `streamgauge-release-${commit}`);
  const main = join(folder, 'dist/server/cli/main.js');
  if (existsSync(main)) return main;
  mkdirSync(folder, { recursive: true });
  const input = execFileSync('git', ['archive', commit], {
    cwd: join(import.meta.dirname, '../..'),
    maxBuffer: Infinity,
  });
  execFileSync('tar', ['x'], { cwd: folder, input });
  execFileSync('npm', ['run', 'build'], { cwd: folder, stdio: 'ignore' });
  return main;
}
