import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf, UserError } from '../runtime/errors.ts';
import type { Store } from '../store/store.ts';

// Only the process that has a store open can read it. Others ask through its folder, which needs no port and no token:
// an empty file is the request, and the copy takes its name.
const REQUEST = /^(backup-[\da-f-]+)\.wanted$/;
const ANSWER_MS = 10_000;

export async function answerBackups(store: Store, folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    const base = REQUEST.exec(name)?.[1];
    if (!base || !store.backUp) continue;
    const path = join(folder, base);
    await rename(`${path}.wanted`, `${path}.taken`);
    await store.backUp(`${path}.copy`).catch((error: unknown) => writeFile(`${path}.failed`, causeOf(error)));
    // Whoever asked has given up if this is gone.
    await rm(`${path}.taken`).catch(() => rm(`${path}.copy`, { force: true }));
  }
}

/** Has the server that uses `folder` copy its store, and passes that file to `take`. `serving` says if it is still there. */
export async function askForBackup(
  folder: string,
  take: (file: string) => Promise<void>,
  serving: () => Promise<boolean>,
  signal: AbortSignal,
): Promise<void> {
  const path = join(folder, `backup-${randomUUID()}`);
  const has = (state: string) => existsSync(`${path}.${state}`);
  try {
    await writeFile(`${path}.wanted`, '');
    for (const began = performance.now(); has('wanted') || has('taken'); await sleep(250)) {
      signal.throwIfAborted();
      if (has('wanted') && performance.now() - began > ANSWER_MS)
        throw new UserError(`The streamgauge that uses ${folder} does not answer, so nothing was backed up.`);
      if (!(await serving()))
        throw new UserError('The server stopped before the backup was whole: try again.');
    }
    if (!has('copy')) {
      const cause = await readFile(`${path}.failed`, 'utf8').catch(() => '');
      throw new UserError(`The server could not write a backup: ${cause || 'the disk is full'}.`);
    }
    await take(`${path}.copy`);
  } finally {
    for (const state of ['wanted', 'taken', 'failed', 'copy']) await rm(`${path}.${state}`, { force: true });
  }
}
