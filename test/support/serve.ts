import { onTestFinished } from 'vitest';
import { folderOf } from './files.ts';
import { listening, start } from './process.ts';

/** `streamgauge serve` on a free port, until the test ends. Its user's data folder is a temporary one. */
export function serve(args, { env = {}, ...options } = {}) {
  const home = folderOf();
  const own = { XDG_DATA_HOME: home, LOCALAPPDATA: home, HOME: home, TMPDIR: home, TEMP: home };
  const running = start(['--port', '0', ...args], { ...options, env: { ...own, ...env } });
  onTestFinished(() => running.stop());
  return listening(running);
}
