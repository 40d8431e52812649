import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { folderOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { storyFiles } from '../support/story.ts';

const alertsIn = async (files) =>
  JSON.parse((await run(['report', folderOf(files), '--json'])).stdout).alerts;

test('a report names the source and the new exception, and never its message', async () => {
  const alerts = await alertsIn(storyFiles(T0));
  expect(alerts).toMatchObject([
    {
      exception: { type: 'KeyError', frame: 'pay.py:41' },
      message: expect.stringMatching(
        /api\/checkout.*from web2.*: KeyError at pay\.py:41$|from web2.*api\/checkout.*: KeyError at pay\.py:41$/,
      ),
    },
  ]);
  expect(JSON.stringify(alerts)).not.toContain('4111');
});

test('a second fault beside the first has its own route, source and exception', async () => {
  const messages = (await alertsIn(storyFiles(T0, { thenSearch: true }))).map(({ message }) => message);
  expect(messages).toContainEqual(expect.stringMatching(/to \/a .*from web1: ValueError at search\.py:7$/));
  expect(messages).toContainEqual(expect.stringMatching(/: KeyError at pay\.py:41$/));
});

test('an exception that comes back in a later incident is named again', async () => {
  const parts = [3, 2, 1, 0].map((ago) => storyFiles(T0 - ago * 720_000, { breaks: ago % 3 === 0 }));
  const alerts = await alertsIn(
    Object.fromEntries(
      Object.keys(parts[0]).map((name) => [name, parts.map((files) => files[name]).join('')]),
    ),
  );
  expect(alerts.filter(({ rule }) => rule === '5xx').map(({ exception }) => exception?.type)).toEqual([
    'KeyError',
    'KeyError',
  ]);
});

test('an exception that was always there is not named', async () => {
  expect(await alertsIn(storyFiles(T0, { throws: false }))).toMatchObject([{ exception: null }]);
});

test.each(['access', 'app'])('live, it is one banner when the %s logs come first', async (first) => {
  const [folder, files] = [folderOf(), Object.entries(storyFiles(Date.now()))];
  const server = await serve([folder]);
  for (const isFirst of [true, false]) {
    for (const [name, text] of files.filter(([name]) => name.includes(first) === isFirst)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), text);
    }
    if (isFirst)
      await expect
        .poll(
          async () =>
            (first === 'app' ? await server.get('/api/streams') : await server.get('/api/alerts')).length,
        )
        .toBe(first === 'app' ? 2 : 1);
  }
  await expect
    .poll(() => server.get('/api/alerts'))
    .toMatchObject([{ stream: 'logs', exception: { type: 'KeyError' } }]);
  const [{ id }] = await server.get('/api/alerts');
  expect((await server.get(`/api/alerts/${id}`)).impact.trace).toMatchObject({
    stream: 'app',
    event: { log_source: 'web2' },
  });
});
