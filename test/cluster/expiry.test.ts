import { expect, test, vi } from 'vitest';
import { DAY, floorTo, HOUR } from '../../shared/time.ts';
import { streamOf, valuesOf } from '../support/store.ts';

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
