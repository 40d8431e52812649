// Writes a store for `released.slow.test.ts` to keep opening: npx tsx test/released/write.ts EMPTY_FOLDER NAME [clickhouse]
// RELEASE names the built main.js of another checkout, to write it with.
// The store holds the paths of its files, so choose a folder whose name says nothing about you.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { STORE_FILE } from '../../server/store/duckdb/open.ts';
import { Broker } from '../support/broker.ts';
import { freshDatabase, startClickHouse } from '../support/clickhouse.ts';
import { listening, start } from '../support/process.ts';
import { dump } from './dump.ts';
import { AGED, capture, contentsOf, EVENTS, FILES, fill, LATER, PANELS, SAVED, trendsOf } from './scene.ts';

const [folder, name, engine] = process.argv.slice(2);
assert(folder && name, 'Give an empty folder to work in, and a name for the store.');

function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { flag: 'wx' });
}

const captured = capture();
const files = { ...FILES, ...LATER.before, ...AGED.files, 'capture/0.avro': captured };
for (const [path, content] of Object.entries(files)) write(join(folder, path), content);
const broker = await new Broker(2).listen();
fill(broker);
const clickhouse = engine && (await startClickHouse());
const url = clickhouse && freshDatabase(clickhouse.url).url;
const serve = () =>
  listening(
    start(['--port', '0', ...(url ? ['--store', url] : [])], {
      cwd: folder,
      main: process.env.RELEASE,
      env: { HUB: broker.connectionString },
    }),
  );
let server = await serve();
try {
  const send = async (method, path, body) => {
    const headers = { 'content-type': 'application/json' };
    const response = await fetch(server.url + path, { method, headers, body: JSON.stringify(body) });
    assert(response.ok, await response.text());
  };
  await sleep(10_000);
  renameSync(join(folder, 'jobs/app.log'), join(folder, 'jobs/app.log.1'));
  write(join(folder, 'jobs/app.log'), LATER.after['jobs/app.log']);
  await send('PUT', '/api/streams/web/rules/flood', LATER.rule);
  await send('POST', '/api/streams/web/markers', LATER.marker);
  await sleep(8000);
  const [episode] = await server.get('/api/alerts?stream=web');
  await send('POST', `/api/alerts/${episode.id}/silence`, { for: '30d' });
  await send('POST', `/api/alerts/${episode.id}/acknowledge`, {});
  await send('PUT', '/api/streams/web/queries', SAVED);
  await send('PUT', '/api/streams/things/panels', PANELS);
  // Retention is applied at a start.
  await server.stop('SIGTERM');
  server = await serve();
  await sleep(15_000);
  const contents = { ...(await contentsOf(server)), trends: await trendsOf(server) };
  assert.equal(contents.trends.events, 0);
  for (const stream in EVENTS) assert.equal(contents[stream].rows.length, EVENTS[stream]);
  assert.equal(await server.stop('SIGTERM'), 0);

  const store = url
    ? { 'statements.json': JSON.stringify(await dump(url)) }
    : { [STORE_FILE]: readFileSync(join(folder, 'data', STORE_FILE)) };
  const kept = { ...store, 'contents.json': JSON.stringify(contents), 'capture.avro': captured };
  for (const [file, content] of Object.entries(kept))
    write(join(import.meta.dirname, name, `${file}.gz`), gzipSync(content, { level: 9 }));
} finally {
  await Promise.all([server.stop(), broker.close(), clickhouse?.stop()]);
}
