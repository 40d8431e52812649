import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { npm, ROOT } from '../../server/launch/setup.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable', 'microsoft-edge'];
const ON_WINDOWS = ['Google/Chrome/Application/chrome.exe', 'Microsoft/Edge/Application/msedge.exe'];
const ON_MAC = ['Google Chrome', 'Microsoft Edge', 'Chromium'];

function installedBrowser() {
  const { env } = process;
  const programFolders = [env.PROGRAMFILES, env['PROGRAMFILES(X86)'], env.LOCALAPPDATA].filter(Boolean);
  return [
    ...(env.PATH ?? '').split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name))),
    ...programFolders.flatMap((folder) => ON_WINDOWS.map((program) => join(folder, program))),
    ...ON_MAC.map((name) => `/Applications/${name}.app/Contents/MacOS/${name}`),
  ].find((path) => existsSync(path));
}

/** A Chromium for Linux that ships inside an npm package, with the libraries that a bare system lacks. */
async function packagedBrowser() {
  if (process.platform !== 'linux') throw new Error('Install Chrome, Edge or Chromium, or set BROWSER_PATH.');
  const folder = join(ROOT, 'node_modules', '.cache', 'chromium');
  if (!existsSync(join(folder, 'node_modules', '@sparticuz', 'chromium'))) {
    npm('install', '--prefix', folder, '--no-audit', '--no-fund', '@sparticuz/chromium@143');
  }
  // The package unpacks its libraries and fonts only where it believes that it needs them.
  process.env.AWS_EXECUTION_ENV = 'AWS_Lambda_nodejs20.x';
  const entry = createRequire(join(folder, 'index.js')).resolve('@sparticuz/chromium');
  const loaded = (await import(/* @vite-ignore */ pathToFileURL(entry).href)).default;
  const path = await (loaded.default ?? loaded).executablePath();
  delete process.env.AWS_EXECUTION_ENV;
  return path;
}

export async function findBrowser() {
  return (process.env.BROWSER_PATH ||= installedBrowser() ?? (await packagedBrowser()));
}

export async function launchBrowser(args: string[] = []) {
  return chromium.launch({
    executablePath: await findBrowser(),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*, EXCLUDE localhost',
      ...args,
    ],
  });
}
