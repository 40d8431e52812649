import { execFileSync, spawn } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../server/launch/setup.js';
import { fileOf, folderOf } from '../support/files.ts';
import { busy } from '../support/lines.ts';
import { listening, watched } from '../support/process.ts';

test.each([22, 24])('on Node %i it serves, follows and alerts, with no warning', async (major) => {
  const prefix = join(folderOf(), 'node');
  execFileSync('micromamba', [
    'create',
    '-y',
    '-q',
    '-p',
    prefix,
    '--override-channels',
    '-c',
    'conda-forge',
    `nodejs=${major}`,
  ]);
  const node = join(prefix, 'bin', 'node');
  expect(execFileSync(node, ['--version']).toString()).toMatch(`v${major}.`);

  const log = fileOf(busy(100, 20));
  const running = watched(
    spawn(node, [join(ROOT, 'dist/server/cli/main.js'), log, '--port', '0', '--data', folderOf()]),
  );
  onTestFinished(() => running.stop());
  const server = await listening(running);
  appendFileSync(log, busy(20, 0, 5));
  await expect.poll(server.summary).toMatchObject({ events: 1000, alerts: [{ path: '/api/checkout' }] });
  expect([await server.stop('SIGTERM'), server.stderr]).toEqual([0, expect.not.stringMatching(/warning/i)]);
});
