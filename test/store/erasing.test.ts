import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { RESTORED } from '../../server/events/batch.ts';
import { parseFilter } from '../../shared/filter.ts';
import { folderOf } from '../support/files.ts';
import { hit, T0 } from '../support/lines.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { freshPlace, openStore, put, streamOf, valuesOf } from '../support/store.ts';
import { ask } from '../support/web.ts';

const [PERSON, NEIGHBOUR] = ['203.0.113.7', '203.0.113.77'];
const from = (client, count, more = {}) => hit('/', { client, ...more }).repeat(count);
const onDisk = (folder) =>
  readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), 'latin1'))
    .join('');

test('erasing, served or not, takes one person from the events, the rejected lines, the episodes and the disk', async () => {
  const { data, store } = freshPlace();
  const failing = Array.from({ length: 30 }, (_, n) =>
    from(PERSON, 1, { time: T0 + n * 1000, status: 500 }),
  ).join('');
  const folder = folderOf({
    'access.log': `${failing}${from(NEIGHBOUR, 40)}${PERSON} broke off\n${NEIGHBOUR} broke off\n${from('192.0.2.9', 5, { time: T0 + 600_000 })}`,
    'streamgauge.yaml': JSON.stringify({
      data,
      store,
      streams: {
        web: {
          logs: 'access.log',
          alerts: {
            rules: [{ name: 'Busy', measure: 'count', by: 'client', where: 'status=500', above: 10 }],
          },
        },
      },
    }),
  });
  const erase = (where, ...more) =>
    run(['erase', '--where', where, ...more], { cwd: folder, input: more.length > 0 ? '' : 'n\n' });
  const names = /203\.0\.113\.7(?!7)/;
  let server = await serve([], { cwd: folder });
  await expect.poll(async () => JSON.stringify(await server.get('/api/alerts'))).toMatch(names);

  expect(await erase(`client=${PERSON}`)).toMatchObject({ code: 1, stdout: 'web: 30 events to erase\n' });
  expect((await erase(`cleint!=${PERSON}`, '--yes')).stderr).toContain('No stream has the field "cleint"');
  expect((await erase('client', '--yes')).code).toBe(2);
  const { stdout } = await erase(`client=${PERSON}`, '--yes');
  expect(stdout).toMatch(
    /web: erased 30 events and 1 rejected line\nThis cannot reach:.*log files.*archives.*sinks.*backups/s,
  );
  await expect.poll(async () => (await server.get('/api/streams'))[0].events).toBe(45);
  await expect.poll(async () => JSON.stringify(await server.get('/api/alerts'))).toContain('(erased)');
  const shown = JSON.stringify([
    await server.get('/api/alerts'),
    await server.get('/api/streams/web/sources'),
  ]);
  expect(shown).not.toMatch(names);
  expect(shown).toContain(`${NEIGHBOUR} broke off`);

  // A new line is a new event, whatever its time.
  appendFileSync(join(folder, 'access.log'), from(PERSON, 1));
  await expect.poll(async () => (await server.get('/api/streams'))[0].events).toBe(46);
  const remove = (query) => ask(`${server.url}/api/streams/web/events${query}`, { method: 'DELETE' });
  expect([(await remove('')).status, (await remove(`?f=client=${PERSON}&f=status`)).status]).toEqual([
    400, 400,
  ]);
  expect((await remove(`?f=client=${PERSON}`)).json.erased).toBe(1);
  await server.stop('SIGTERM');
  expect(server.stderr.match(/^.* erased.*/gm)).toEqual([
    // On ClickHouse the command needs no server.
    ...(store ? [] : [expect.stringMatching(/^web: \d+ events erased\.$/)]),
    'web: 1 event erased.',
  ]);
  if (!store) expect([names.test(onDisk(data)), onDisk(data).includes(NEIGHBOUR)]).toEqual([false, true]);

  expect((await erase('client=192.0.2.9', '--yes', '--stream', 'web')).stdout).toContain('erased 5 events');
  server = await serve(['--reread', '--timezone', 'Europe/Paris'], { cwd: folder });
  appendFileSync(join(folder, 'access.log'), from(NEIGHBOUR, 1));
  const clients = async () =>
    (
      await ask(
        `${server.url}/api/streams/web/values.csv?range=all&panels=${JSON.stringify([{ kind: 'board', title: '', by: 'client', measures: ['count'] }])}`,
      )
    ).text;
  await expect.poll(clients).toMatch(/^\W*client,count\s+203\.0\.113\.77,41\s*$/);
});

test('erased events do not come back from a hub or an archive, also after a restart; later ones are stored', async () => {
  const place = freshPlace();
  let store = await openStore(place);
  const event = (user, more = {}) => ({ time: T0, user, ...more });
  await put(await store.stream('logs'), [event('ann'), event('bob')]);
  await (await store.stream('logs')).erasures.erase([parseFilter('user=ann')]);
  expect(JSON.stringify([...(await (await store.stream('logs')).records('store/erased'))])).not.toContain(
    'ann',
  );
  await store.close();

  store = await openStore(place);
  const stream = await store.stream('logs');
  await put(stream, [
    event('ann', { sequence_number: 1 }),
    event('ann', { [RESTORED]: true }),
    event('cy', { sequence_number: 2 }),
  ]);
  await put(stream, [event('ann', { sequence_number: 3, time: Date.now() + 1000 })]);
  expect([await valuesOf(stream, 'user'), stream.events]).toEqual([['bob', 'cy', 'ann'], 3]);
});

test('rows of a Parquet file stay in it, and are left out of every answer', async () => {
  const folder = folderOf();
  const events = ['ann', 'ann', 'bob'].map((user) => ({ time: T0, user }));
  const parts = [];
  for await (const part of await (await streamOf(events)).scanAsParquet({})) parts.push(part);
  writeFileSync(join(folder, 'events.parquet'), Buffer.concat(parts));
  const { store } = freshPlace();
  const server = await serve([folder, ...(store ? ['--store', store] : [])]);
  expect(
    (await ask(`${server.url}/api/streams/logs/events?f=user=ann`, { method: 'DELETE' })).json.erased,
  ).toBe(2);
  expect(await server.query('SELECT user FROM events')).toEqual([{ user: 'bob' }]);
  expect((await server.summary()).events).toBe(1);
});
