import { Readable } from 'node:stream';
import { expect, test, vi } from 'vitest';
import { Thinning } from '../../server/history/thinning.ts';
import { copyStore } from '../../server/store/copy.ts';
import { BEGINNING } from '../../server/store/rollups/manifest.ts';
import { DAY, floorTo, HOUR } from '../../shared/time.ts';
import { freshPlace, openStore, put, streamOf, valuesOf } from '../support/store.ts';

const FIRST = floorTo(Date.now(), DAY) - 10 * DAY;

test('retention hides rows at once and drops their days whole; it deletes rows only when room is needed', async () => {
  const stream = await streamOf(
    [0, 20, 24, 30, 44, 50].map((hours) => ({ time: FIRST + hours * HOUR, hours })),
  );
  const { server, tables } = stream;
  const sent = vi.spyOn(server, 'rows');
  const onDisk = async () =>
    (await server.rows(`SELECT toFloat64(count()), toFloat64(uniq(_partition_id)) FROM ${tables.events}`))[0];
  const deletes = () => sent.mock.calls.filter(([sql]) => /\bDELETE\b/.test(sql)).length;

  expect(await stream.prune(FIRST + 25 * HOUR, [])).toBe(3);
  expect([await valuesOf(stream, 'hours'), stream.events, await onDisk()]).toEqual([[30, 44, 50], 3, [4, 2]]);
  expect(await stream.prune(FIRST + 31 * HOUR, [])).toBe(1);
  expect([stream.events, await onDisk(), deletes()]).toEqual([2, [4, 2], 0]);
  expect(await stream.prune(FIRST + 31 * HOUR, [], { isForRoom: true })).toBe(0);
  expect([await valuesOf(stream, 'hours'), await onDisk()]).toEqual([
    [44, 50],
    [2, 2],
  ]);
});

test('trends whose events are gone are copied from an embedded store too', async () => {
  const place = freshPlace();
  const embedded = await openStore({ data: place.data });
  const source = await embedded.stream('logs');
  const rollup = {
    pane: DAY,
    filters: [],
    keys: ['site'],
    field: 'took',
    sketches: ['histogram'],
    detailed: true,
    leaders: 9,
    isPersonal: false,
  };
  source.planner.rollups.policy = { keepsTrends: true, wanted: async () => [rollup] };
  await put(
    source,
    [0, 1, 1, 5].map((days) => ({ time: FIRST + days * DAY, site: 'a', took: 10 * days })),
  );
  await (await Thinning.open(source)).prune(FIRST + 2 * DAY);
  const queries = [
    { select: { trendsFrom: BEGINNING }, by: 'site', field: 'took', sketches: ['histogram'], detailed: true },
  ];
  const before = await source.aggregate(queries);
  expect([source.events, before[0][0].stats.count]).toEqual([1, 4]);
  await embedded.close();

  await Readable.from(copyStore(place.data, place.store, {})).toArray();
  expect(await (await (await openStore(place)).stream('logs')).aggregate(queries)).toEqual(before);
});
