// Plain JavaScript with no dependencies: this runs before anything is installed.
import { spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '..', '..');

function run(command, args, shell = false) {
  // Standard output is left to the command that the user asked for.
  const { status } = spawnSync(command, args, { cwd: ROOT, stdio: ['ignore', 2, 2], shell });
  if (status === 0) return;
  console.error('Set-up failed; the cause is above.');
  process.exit(1);
}

export function npm(...args) {
  const cli = process.env.npm_execpath;
  if (cli?.endsWith('npm-cli.js')) run(process.execPath, [cli, ...args]);
  else run('npm', args, process.platform === 'win32');
}

function digestOf(paths) {
  const files = paths.flatMap((path) =>
    path.endsWith('/')
      ? readdirSync(join(ROOT, path), { recursive: true, withFileTypes: true })
          .filter((entry) => entry.isFile() && !entry.parentPath.slice(ROOT.length).includes('node_modules'))
          .map((entry) => join(entry.parentPath, entry.name))
      : join(ROOT, path),
  );
  return hash(
    'sha1',
    files
      .sort()
      .map((file) => file.slice(ROOT.length) + hash('sha1', readFileSync(file)))
      .join(),
  );
}

/** Runs `make` unless `stamp` says that it has run since `inputs` last changed. */
function unlessFresh(stamp, inputs, make) {
  const [file, digest] = [join(ROOT, stamp), digestOf(inputs)];
  if (existsSync(file) && readFileSync(file, 'utf8') === digest) return;
  make();
  writeFileSync(file, digest);
}

/** Whether the user's own `npm ci` has already put in place what the lockfile asks for. */
function installed() {
  const packagesIn = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {});
  const present = packagesIn(join(ROOT, 'node_modules', '.package-lock.json'));
  return Object.entries(packagesIn(join(ROOT, 'package-lock.json'))).every(
    ([path, { version, optional }]) => !path || optional || present[path]?.version === version,
  );
}

function build() {
  console.error('Building…');
  rmSync(join(ROOT, 'dist'), { recursive: true, force: true });
  run(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck']);
  run(process.execPath, ['node_modules/vite/bin/vite.js', 'build', 'client', '--logLevel', 'warn']);
  run(process.execPath, [
    'node_modules/vite/bin/vite.js',
    'build',
    'client',
    '--mode',
    'report',
    '--logLevel',
    'warn',
  ]);
  chmodSync(join(ROOT, 'dist/server/cli/main.js'), 0o755);
}

/** Installs and builds whatever is missing or out of date. */
export function setUp() {
  if (!installed()) {
    console.error('Installing dependencies…');
    npm('ci', '--global=false', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
  }
  unlessFresh('dist/.built', ['package-lock.json', 'tsconfig.json', 'server/', 'shared/', 'client/'], build);
}
