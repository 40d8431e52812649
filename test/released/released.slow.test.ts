import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, inject, test } from 'vitest';
import { STORE_FILE } from '../../server/store/duckdb/open.ts';
import { migrateAlerts } from '../../server/store/migration/format-1/alerts.ts';
import { storeEpisodes } from '../../server/store/migration/format-3.ts';
import { FORMAT_VERSION } from '../../server/store/migration/migrate.ts';
import { folderOf } from '../support/files.ts';
import { brokerOf } from '../support/hub.ts';
import { hit } from '../support/lines.ts';
import { serve } from '../support/serve.ts';
import { freshPlace, openStore } from '../support/store.ts';
import { receiver } from '../support/webhook.ts';
import { restore } from './dump.ts';
import { AGED, contentsOf, EVENTS, FILES, fill, LATER, SAVED, trendsOf } from './scene.ts';

/** Never written again or removed. A new format version adds its own, with `write.ts`. */
const RELEASED = ['format-1', 'format-1-e1fd019', 'format-2', 'format-3', 'format-4'];

const isClickHouse = Boolean(inject('clickhouse'));
const folderFor = (name) => join(import.meta.dirname, isClickHouse ? `${name}-clickhouse` : name);

test('the current format has a store here', () => {
  expect(RELEASED).toContain(`format-${FORMAT_VERSION}`);
  expect(existsSync(folderFor(`format-${FORMAT_VERSION}`))).toBe(true);
});

/** Puts a stored release back among its files. */
async function restored(name) {
  const kept = (file) => gunzipSync(readFileSync(join(folderFor(name), `${file}.gz`)));
  const { trends, ...contents } = JSON.parse(kept('contents.json').toString());
  for (const episode of contents.web.episodes)
    if (Date.parse(episode.silencedUntil) < Date.now() + 600_000) delete episode.silencedUntil;
  const cwd = folderOf({
    ...FILES,
    ...(name !== 'format-1' && { ...LATER.after, 'streamgauge.yaml': LATER.config }),
    ...(trends && AGED.files),
    ...(!isClickHouse && { [`data/${STORE_FILE}`]: kept(STORE_FILE) }),
    'capture/0.avro': kept('capture.avro'),
  });
  const broker = await brokerOf(2);
  fill(broker);
  const url = isClickHouse && freshPlace().store;
  if (url) await restore(url, JSON.parse(kept('statements.json').toString()));
  const start = (...args) =>
    serve(url ? ['--store', url, ...args] : args, { cwd, env: { HUB: broker.connectionString } });
  return { contents, trends, cwd, broker, start, url };
}

test.each(RELEASED)('a store of %s opens whole, and its sources go on where they were', async (name) => {
  const { contents, cwd, broker, start } = await restored(name);
  const server = await start();

  expect(await contentsOf(server)).toMatchObject(contents);
  expect(contents.web).toMatchObject({
    rejections: [{ text: 'half a li' }],
    saved: [SAVED],
    episodes: [{ status: 500, path: '/pay', acknowledged: true }],
  });

  appendFileSync(join(cwd, 'logs/access.log'), hit('/later'));
  appendFileSync(join(cwd, 'things.jsonl'), '{"temp":1}\n');
  for (const partition of [0, 1]) broker.put(partition, '{"n":-1}');
  await expect
    .poll(async () => (await server.get('/api/streams')).slice(0, 4))
    .toEqual([
      { name: 'web', events: EVENTS.web + 1, rejected: 1 },
      { name: 'things', events: EVENTS.things + 1, rejected: 0 },
      { name: 'hub', events: EVENTS.hub + 2, rejected: 0 },
      { name: 'captured', events: EVENTS.captured, rejected: 0 },
    ]);
  if (name === 'format-1') return;
  expect(contents.web.markers).toMatchObject([{ label: LATER.marker.label }]);
  expect(await server.get('/api/streams/web/rules')).toContainEqual(
    expect.objectContaining({ name: 'flood' }),
  );
});

test.each(RELEASED.slice(RELEASED.indexOf('format-3')))(
  'a store of %s keeps the trends of events that are gone',
  async (name) => {
    const { trends, start } = await restored(name);
    expect(await trendsOf(await start())).toEqual(trends);
    expect([trends.events, trends.paths.reduce((sum, row) => sum + Object.values(row).at(-1), 0)]).toEqual([
      0,
      AGED.events,
    ]);
    expect([trends.durations.length, trends.visitors[0]['distinct visitor']]).toEqual([4, 9]);
  },
);

test('format 2 kept a client as an example with the place in each file, and the migration takes it out', async () => {
  const { contents, cwd, url } = await restored('format-2');
  const stream = await (await openStore({ data: join(cwd, 'data'), store: url || undefined })).stream('web');
  const records = await Promise.all(
    (await stream.kinds('')).map(async (kind) => [...(await stream.records(kind))]),
  );
  const places = records
    .flat()
    .map((record) => JSON.stringify(record))
    .filter((text) => text.includes('"interpretations"'));
  expect(places.length).toBeGreaterThan(0);
  expect(places.join()).not.toContain(contents.web.rows[0].client);
});

test('--reread brings back the lines that e1fd019 dropped after a rotation, and a rewrite still counts once', async () => {
  const { cwd, start } = await restored('format-1-e1fd019');
  const jobsOn = (server) =>
    expect.poll(() => server.query('SELECT count(*) AS n, count(DISTINCT message) AS d FROM events', 'jobs'));
  const upgraded = await start();
  await expect
    .poll(() => upgraded.stderr)
    .toMatch(/app\.log: an earlier version left out \d+ lines?.*--reread/);
  await jobsOn(upgraded).toMatchObject([{ n: LATER.events - 1 }]);
  await upgraded.stop();

  const again = await start('--reread');
  await jobsOn(again).toEqual([{ n: LATER.events, d: LATER.events - 2 }]);
  writeFileSync(join(cwd, 'jobs/export.jsonl'), LATER.rewritten);
  await jobsOn(again).toEqual([{ n: LATER.events + 101, d: LATER.events + 99 }]);
});

test('an episode that format 1 announced is resolved at the targets that wanted it, and at no other', async () => {
  const [place, { url, seen, posts }] = [freshPlace(), await receiver()];
  const store = await openStore(place);
  const stream = await store.stream('web');
  const finding = { key: null, since: 1, start: 1, until: 2, end: null, facts: {} };
  const description = { message: 'Busy', filters: [] };
  const stored = {
    id: 'a',
    rule: 'since removed',
    severity: 'warning',
    told: 'raised',
    description,
    finding,
  };
  await stream.putRecords('alerts', new Map([['episode/a', stored]]));
  await migrateAlerts(stream);
  await storeEpisodes(stream);
  await store.close();

  const cwd = folderOf({
    'web.log': hit('/'),
    'streamgauge.yaml': `
streams: { web: { logs: web.log } }
notify: [{ webhook: '${url('pager')}', severity: critical }, { webhook: '${url('chat')}' }]`,
  });
  const server = await serve(['--data', place.data, ...(place.store ? ['--store', place.store] : [])], {
    cwd,
  });
  await seen('chat').toEqual(['resolved 200']);
  await server.stop('SIGTERM');
  expect(posts).toHaveLength(1);
});
