import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, inject, test } from 'vitest';
import { FORMAT_VERSION, STORE_FILE } from '../../server/store/duckdb/open.ts';
import { folderOf } from '../support/files.ts';
import { brokerOf } from '../support/hub.ts';
import { hit } from '../support/lines.ts';
import { serve } from '../support/serve.ts';
import { freshPlace } from '../support/store.ts';
import { restore } from './dump.ts';
import { contentsOf, EVENTS, FILES, fill, SAVED } from './scene.ts';

/** Never written again or removed. A new format version adds its own, with `write.ts`. */
const RELEASED = ['format-1'];

const isClickHouse = Boolean(inject('clickhouse'));
const folderFor = (name) => join(import.meta.dirname, isClickHouse ? `${name}-clickhouse` : name);

test('the current format has a store here', () => {
  expect(RELEASED).toContain(`format-${FORMAT_VERSION}`);
  expect(existsSync(folderFor(`format-${FORMAT_VERSION}`))).toBe(true);
});

test.each(RELEASED)('a store of %s opens whole, and its sources go on where they were', async (name) => {
  const kept = (file) => gunzipSync(readFileSync(join(folderFor(name), `${file}.gz`)));
  const contents = JSON.parse(kept('contents.json').toString());
  const cwd = folderOf({
    ...FILES,
    ...(!isClickHouse && { [`data/${STORE_FILE}`]: kept(STORE_FILE) }),
    'capture/0.avro': kept('capture.avro'),
  });
  const broker = await brokerOf(2);
  fill(broker);
  const url = isClickHouse && freshPlace().store;
  if (url) await restore(url, JSON.parse(kept('statements.json').toString()));
  const server = await serve(url ? ['--store', url] : [], { cwd, env: { HUB: broker.connectionString } });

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
    .poll(() => server.get('/api/streams'))
    .toEqual([
      { name: 'web', events: EVENTS.web + 1, rejected: 1 },
      { name: 'things', events: EVENTS.things + 1, rejected: 0 },
      { name: 'hub', events: EVENTS.hub + 2, rejected: 0 },
      { name: 'captured', events: EVENTS.captured, rejected: 0 },
    ]);
});
