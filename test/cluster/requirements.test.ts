import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { addressOf } from '../../server/store/clickhouse/address.ts';
import { checkQuery } from '../../server/store/clickhouse/guard.ts';
import { openClickHouse } from '../../server/store/clickhouse/open.ts';
import { Server } from '../../server/store/clickhouse/server.ts';
import { checkVersion } from '../../server/store/clickhouse/version.ts';
import { relayTo } from '../support/clickhouse.ts';
import { T0 } from '../support/lines.ts';
import { freshPlace, openStore, put } from '../support/store.ts';

test.each(['24.12.6.70', '25.3.2.39'])(
  'ClickHouse %s is refused at the start, by its version',
  async (version) => {
    const server = createServer((request, response) =>
      request.url.includes('use_skip_indexes_if_final_exact_mode')
        ? response.writeHead(404).end('Code: 115. DB::Exception: Unknown setting. (UNKNOWN_SETTING)')
        : response.end(`${version}\n`),
    ).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => void server.close());
    await expect(openClickHouse(`clickhouse://127.0.0.1:${server.address().port}/db`, {})).rejects.toThrow(
      `is version ${version}, and streamgauge needs 25.5 or later`,
    );
  },
);

test('a version that starts, but is older than the tested one, is warned of', async () => {
  const said = [];
  for (const version of ['25.5.1', '26.5.3', '26.7.0', '26.10.1'])
    await checkVersion({ address: { name: 'It' }, version: async () => version }, (text) => said.push(text));
  expect(said.map((text) => /^It is version (\S+)\. Before 26\.7/.exec(text)?.[1])).toEqual([
    '25.5.1',
    '26.5.3',
  ]);
});

test('a store is written and measured with only those system tables that every user may read', async () => {
  const place = freshPlace();
  const relay = await relayTo(place.store);
  onTestFinished(relay.close);
  relay.refuses = (sql) => /\bsystem\.(?!(databases|tables|columns)\b)/.test(sql);
  const store = await openStore({ ...place, store: relay.url });
  await put(await store.stream('test'), [{ time: T0, n: 1 }]);
  expect((await store.usage()).bytes).toBeGreaterThan(0);
});

test('a function that an older ClickHouse gives no kind is refused with the version that SQL needs', async () => {
  const server = new Server(addressOf(freshPlace().store.replace(/\/\w+$/, '/default'), {}));
  onTestFinished(() => server.close());
  const rows = server.rows.bind(server);
  server.rows = (sql) => rows(sql.replace('meant.categories', "''"));
  await expect(checkQuery(server, 'SELECT 1 = 1')).rejects.toThrow(/equals.*need version 26\.7 or later/);
});
