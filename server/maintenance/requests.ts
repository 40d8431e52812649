// Only the process that has an embedded store open can use it. Other commands ask that one through its folder, which needs
// no port and no token: a file is the request, and the answer takes its name.

import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf, UserError } from '../runtime/errors.ts';

const REQUEST = /^((backup|erasure)-[\da-f-]+)\.wanted$/;
const ANSWER_MS = 10_000;

type Kind = 'backup' | 'erasure';

/** For each kind of request, what writes its answer to a file. */
export type Answers = Partial<Record<Kind, (file: string, request: string) => Promise<void>>>;

/** Each is answered in the background, so that a long one does not leave the others untaken. */
export async function answerRequests(folder: string, answers: Answers): Promise<void> {
  for (const name of await readdir(folder)) {
    const [, base = '', kind] = REQUEST.exec(name) ?? [];
    const [answer, path] = [answers[kind as Kind], join(folder, base)];
    if (!answer) continue;
    await rename(`${path}.wanted`, `${path}.taken`);
    void answer(`${path}.copy`, await readFile(`${path}.taken`, 'utf8'))
      .catch((error: unknown) =>
        writeFile(
          `${path}.failed`,
          error instanceof UserError
            ? error.message
            : `The server could not finish the ${kind}: ${causeOf(error)}.`,
        ),
      )
      .catch(() => {})
      // Whoever asked has given up if this is gone.
      .then(() => rm(`${path}.taken`).catch(() => rm(`${path}.copy`, { force: true })))
      .catch(() => {});
  }
}

/** Has the server that uses `folder` answer a request, and passes that file to `take`. `serving` says if it is still there. */
export async function askServer<T>(
  folder: string,
  [kind, request]: [Kind, string],
  take: (file: string) => Promise<T>,
  serving: () => Promise<boolean>,
  signal: AbortSignal,
): Promise<T> {
  const path = join(folder, `${kind}-${randomUUID()}`);
  const has = (state: string) => existsSync(`${path}.${state}`);
  try {
    await writeFile(`${path}.written`, request);
    await rename(`${path}.written`, `${path}.wanted`);
    for (const began = performance.now(); has('wanted') || has('taken'); await sleep(250)) {
      signal.throwIfAborted();
      if (has('wanted') && performance.now() - began > ANSWER_MS)
        throw new UserError(`The streamgauge that uses ${folder} does not answer, so there was no ${kind}.`);
      if (!(await serving()))
        throw new UserError(`The server stopped before the ${kind} was whole: try again.`);
    }
    if (!has('copy')) {
      const cause = await readFile(`${path}.failed`, 'utf8').catch(() => '');
      throw new UserError(cause || `The server could not finish the ${kind}: the disk is full.`);
    }
    return await take(`${path}.copy`);
  } finally {
    for (const state of ['written', 'wanted', 'taken', 'failed', 'copy'])
      await rm(`${path}.${state}`, { force: true });
  }
}
