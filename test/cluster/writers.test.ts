import { expect, onTestFinished, test } from 'vitest';
import { ALERTS, Episodes } from '../../server/alerts/episodes/episodes.ts';
import { Outbox } from '../../server/alerts/notify/outbox.ts';
import { Random } from '../../server/demo/random.ts';
import { LiveView } from '../../server/live/view.ts';
import { parseView } from '../../shared/view.ts';
import { directly, relayTo } from '../support/clickhouse.ts';
import { T0 } from '../support/lines.ts';
import { batchOf, freshPlace, openStore, put, valuesOf } from '../support/store.ts';

/** One stream as so many servers have it, each behind a relay of its own. */
async function servers(count) {
  const place = freshPlace();
  const all = [];
  while (all.length < count) {
    const relay = await relayTo(place.store);
    onTestFinished(relay.close);
    all.push(Object.assign(await (await openStore({ ...place, store: relay.url })).stream('hub'), { relay }));
  }
  return all;
}

/** Stores the events numbered `from` up to `to` of a partition. */
function receive(stream, partition, from, to, idOf = (n) => `${partition}/${n}`, identities = []) {
  const rows = Array.from({ length: to - from }, (_, at) => ({
    time: T0,
    sequence_number: from + at,
    id: idOf(from + at),
  }));
  const rejected = rows
    .filter((row) => row.sequence_number % 10 === 0)
    .map((row) => ({ origin: partition, line: row.sequence_number, reason: 'bad', text: '' }));
  return stream.append(
    'event-hub',
    [batchOf(rows, { rejected, positions: new Map([[partition, to]]), run: partition })],
    identities,
  );
}

const viewOf = (stream) => {
  const view = new LiveView(
    stream,
    { ...parseView('range=all'), panels: [] },
    { panels: async () => [], kinds: async () => [] },
  );
  return async () => (await stream.refresh(), (await view.refresh(T0)).totals.events);
};

test('a batch that two servers write in a handover counts once, in live views too', async () => {
  const [old, successor] = await servers(2);
  const counted = viewOf(successor);
  await receive(old, 'p', 0, 10);
  expect(await counted()).toBe(10);
  await Promise.all([
    receive(old, 'p', 10, 20),
    receive(successor, 'p', 11, 14).then(() => receive(successor, 'p', 10, 30)),
  ]);
  await receive(old, 'p', 5, 25);

  expect(await counted()).toBe(30);
  expect([old.events, successor.events, old.rejected, successor.rejected]).toEqual([30, 30, 3, 3]);
  expect(await valuesOf(old, 'sequence_number')).toEqual([...Array(30).keys()]);
});

test('rows that were written but not committed are never seen', async () => {
  const [stream] = await servers(1);
  await put(stream, [{ time: T0, n: 1 }]);
  stream.relay.refuses = (sent) => sent.includes('"last/');
  await expect(
    put(
      stream,
      [2, 3, 4].map((n) => ({ time: T0, n })),
      { positions: new Map([['a', 4]]) },
    ),
  ).rejects.toThrow(/cannot be reached/);
  stream.relay.mend();
  await put(stream, [{ time: T0, n: 2 }]);
  await put(stream, [{ time: T0, n: 3 }]);

  expect([stream.events, await valuesOf(stream, 'n'), (await stream.records('test')).size]).toEqual([
    3,
    [1, 2, 3],
    0,
  ]);
});

test('servers that add and widen columns at once agree on them', async () => {
  const all = await servers(3);
  await Promise.all(
    [1, 2.5, 'x'].map((v, at) => put(all[at], [{ time: T0, v, [['Temp', 'temp', 'TEMP'][at]]: at }])),
  );
  for (const stream of all) {
    await stream.refresh();
    expect(stream.columns).toEqual(all[0].columns);
    expect((await valuesOf(stream, 'v')).sort()).toEqual(['1', '2.5', 'x']);
  }
  expect(all[0].columns).toHaveLength(5);
});

test.each([1, 2, 3, 4])(
  'with seed %i, an id that comes on several partitions counts once, through races and failures at any step',
  async (seed) => {
    const [random, all] = [new Random(seed), await servers(3)];
    const counted = viewOf(all[0]);
    const STEPS = [
      'streamgauge_claims',
      'INSERT INTO',
      '"revision"',
      '"last/',
      '__void) FORMAT',
      'streamgauge_rejections',
    ];
    const ids = ['a', 'b', 'c'].map(() =>
      Array.from({ length: 60 }, (_, n) => Math.max(0, n - random.below(8))),
    );
    const read = [0, 0, 0];
    while (read.some((n) => n < 60)) {
      const turn = random.below(3);
      const owners = read.map(async (from, partition) => {
        const [stream, to] = [all[(partition + turn) % 3], Math.min(60, from + 1 + random.below(15))];
        const step = random.pick(STEPS);
        let left = random.chance(0.4) ? 1 + random.below(3) : Infinity;
        stream.relay.refuses = (sent) => sent.includes(step) && --left === 0;
        await receive(stream, `p${partition}`, from, to, (n) => ids[partition][n], [['id']]).then(
          () => (read[partition] = to),
          () => {},
        );
        stream.relay.mend();
      });
      await Promise.all(owners);
      await counted();
    }

    const wanted = [...new Set(ids.flat())].sort((a, b) => a - b);
    expect(await counted()).toBe(wanted.length);
    expect((await valuesOf(all[0], 'id')).sort((a, b) => a - b)).toEqual(wanted);
    await expect.poll(() => all.map(({ events }) => events)).toEqual(all.map(() => wanted.length));
  },
);

test('what a server that started later had claimed when it died is stored by one that started earlier', async () => {
  const [successor, dead] = await servers(2);
  const load = (stream) =>
    stream.append('archive', [batchOf([1, 2, 3].map((id) => ({ time: T0, id })))], [['id']]);
  dead.relay.refuses = (sent) => sent.includes('"last/');
  await expect(load(dead)).rejects.toThrow(/cannot be reached/);
  await load(successor);
  expect([successor.events, await valuesOf(successor, 'id')]).toEqual([3, [1, 2, 3]]);
});

test('a record can get an earlier value again, also in a table that drops repeated inserts', async () => {
  const place = freshPlace();
  const stream = await (await openStore(place)).stream('hub');
  await directly(
    place.store,
    (server) =>
      `ALTER TABLE ${server.table('records')} MODIFY SETTING non_replicated_deduplication_window = 100`,
  );
  for (const value of [true, null, true]) await stream.putRecords('test', new Map([['a', value]]));
  expect(await stream.records('test')).toEqual(new Map([['a', true]]));
});

test('a notification that was stored by a write whose answer was lost is sent', async () => {
  const [stream, other] = await servers(2);
  const posted = [];
  const outbox = new Outbox(stream, [
    { id: 'hook', limits: [{}], post: async ({ event }) => void posted.push(event) },
  ]);
  await Episodes.open(stream, { notifier: outbox });
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  void outbox.run(stop.signal, console.error, () => []);
  await other.putRecords(
    ALERTS,
    new Map(new Outbox(other, [{ id: 'hook', limits: [{}] }]).prepare('raised', {}, 'hook', {})),
  );
  await expect.poll(async () => (await other.records(ALERTS)).size).toBe(0);
  expect(posted).toEqual(['raised']);
});
