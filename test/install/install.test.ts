import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../server/launch/setup.js';
import { fileOf, folderOf } from '../support/files.ts';
import { hits } from '../support/lines.ts';
import { listening, watched } from '../support/process.ts';

const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
// What npm sets for a script would point these runs of it back at the checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(npm_(package|lifecycle|command|config_local_prefix)|INIT_CWD|EVENTHUB_|STREAMGAUGE_)/.test(name),
  ),
);

const tryNpm = (cwd, ...args) =>
  spawnSync(process.execPath, [process.env.npm_execpath, ...args, '--no-audit', '--no-fund'], {
    cwd,
    env,
    encoding: 'utf8',
  });

function npm(cwd, ...args) {
  const { status, stdout, stderr } = tryNpm(cwd, ...args);
  expect(status, stderr).toBe(0);
  expect(stderr).not.toMatch(/EBADENGINE/);
  return stdout;
}

/** The URL of a repository with the files of this checkout as they are now, and nothing built. */
function repository() {
  const folder = folderOf();
  const names = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  for (const name of names.split('\0'))
    if (name && existsSync(join(ROOT, name))) cpSync(join(ROOT, name), join(folder, name));
  for (const args of [
    ['init', '-q'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-qm', 'All'],
  ])
    execFileSync('git', args, { cwd: folder });
  return `git+${pathToFileURL(folder)}`;
}

async function works(command, installed) {
  const cwd = folderOf();
  expect(execFileSync(command, ['--version'], { cwd, encoding: 'utf8' })).toBe(`${version}\n`);
  expect(execFileSync(command, ['report', '--help'], { cwd, encoding: 'utf8' })).toContain(
    'Examples:\n  streamgauge report',
  );
  const running = watched(
    spawn(command, [fileOf(hits(3, '/')), '--port', '0', '--data', 'data'], { cwd, env }),
  );
  onTestFinished(() => running.stop());
  const server = await listening(running);
  await expect.poll(() => server.events()).toBe(3);
  const [, script] = /src="\.?(\/assets\/[^"]+)"/.exec(await (await fetch(server.url)).text());
  expect((await fetch(server.url + script)).status).toBe(200);
  for (const name of ['streamgauge.schema.json', 'streamgauge.service', 'Dockerfile'])
    expect(existsSync(join(installed, 'docs/deploy', name)), name).toBe(true);
}

test.each([
  ['the checkout', () => ROOT],
  ['a git URL', repository],
])("globally, from npm pack's tarball of %s", async (_, source) => {
  const prefix = folderOf();
  const tarball = npm(prefix, 'pack', source()).trim().split('\n').at(-1);
  npm(prefix, 'install', '--global', '--prefix', prefix, `./${tarball}`);
  await works(join(prefix, 'bin/streamgauge'), join(prefix, 'lib/node_modules/streamgauge'));
});

test('into a project, from a git URL', async () => {
  const project = folderOf({ 'package.json': '{}' });
  npm(project, 'install', repository());
  await works(join(project, 'node_modules/.bin/streamgauge'), join(project, 'node_modules/streamgauge'));
});

test('the way that npm cannot take is refused with the way that it can', () => {
  const { status, stderr } = spawnSync(process.execPath, [join(ROOT, 'server/launch/prepare.js')], {
    env: { ...env, _PACOTE_NO_PREPARE_: 'git+file:///streamgauge', npm_config_global: 'true' },
    encoding: 'utf8',
  });
  expect([status, stderr]).toEqual([1, expect.stringContaining('Run "npm pack" on the same URL')]);
});
