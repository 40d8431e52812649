import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../../server/launch/setup.js';

/** Makes a Wine prefix with Windows's Node in `C:\node`, and the built product with Windows's DuckDB in `C:\streamgauge`. */
export default function setUp({ provide }) {
  const prefix = mkdtempSync(join(tmpdir(), 'streamgauge-wine-'));
  // The overrides keep Wine from offering to download Mono and Gecko.
  const env = { WINEPREFIX: prefix, WINEDEBUG: '-all', WINEDLLOVERRIDES: 'mscoree=;mshtml=' };
  const call = (command, args, cwd = ROOT) =>
    execFileSync(command, args, {
      cwd,
      env: { ...process.env, ...env },
      stdio: ['ignore', 'ignore', 'inherit'],
      timeout: 600_000,
    });

  call('wine', ['wineboot', '--init']);
  call('wine', ['winecfg', '-v', 'win10']);
  const [node, product] = ['node', 'streamgauge'].map((name) => join(prefix, 'drive_c', name));
  call('micromamba', [
    'create',
    '-y',
    '-q',
    '-p',
    node,
    '--platform',
    'win-64',
    '--no-deps',
    '--override-channels',
    '-c',
    'conda-forge',
    'nodejs=20.20',
  ]);
  for (const name of ['package.json', 'package-lock.json', 'dist'])
    cpSync(join(ROOT, name), join(product, name), { recursive: true });
  call(
    'npm',
    ['ci', '--omit=dev', '--os=win32', '--cpu=x64', '--ignore-scripts', '--no-audit', '--no-fund'],
    product,
  );

  provide('wine', env);
  return () => {
    try {
      call('wineserver', ['-k']);
    } catch {
      // It has ended by itself.
    }
    rmSync(prefix, { recursive: true, force: true, maxRetries: 5 });
  };
}
