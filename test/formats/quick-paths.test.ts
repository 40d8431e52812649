import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SEPARATOR } from '../../server/events/chunk.ts';
import { packColumn } from '../../server/events/column-builder.ts';
import { parseIsoTime } from '../../server/formats/values/timestamps.ts';

const joined = (values) => packColumn('v', values).text.toString();
const SEEDED = { seed: 1, numRuns: 500 };
const columnOf = (value) => fc.array(fc.option(value), { minLength: 1 });
/** Runs of times that lie close together, as in a stream. */
const nearby = (min, max) =>
  fc
    .tuple(fc.integer({ min, max }), columnOf(fc.integer({ min: -90_000, max: 90_000 })))
    .map(([from, steps]) => steps.map((step) => (step === null ? null : new Date(from + step))));

test('integers are joined as the language would join them', () => {
  const round = fc.tuple(fc.integer({ min: -9, max: 9 }), fc.nat(15), fc.integer({ min: -1, max: 1 }));
  const integer = fc.oneof(
    fc.maxSafeInteger(),
    round.map(([digit, zeros, off]) => digit * 10 ** zeros + off),
  );
  fc.assert(
    fc.property(columnOf(integer), (values) => void expect(joined(values)).toBe(values.join(SEPARATOR))),
    SEEDED,
  );
});

test('dates are joined as toISOString gives them', () => {
  fc.assert(
    fc.property(nearby(-8e15, 8e15), (dates) => {
      expect(joined(dates)).toBe(dates.map((date) => date?.toISOString()).join(SEPARATOR));
    }),
    SEEDED,
  );
});

test('an ISO time is read the same whatever was read before it', () => {
  fc.assert(
    fc.property(nearby(0, 4e12), (dates) => {
      for (const date of dates.filter(Boolean)) {
        const text = date.toISOString();
        for (const variant of [
          text,
          text.replace('Z', '987Z'),
          text.replace(/\.\d+/, ''),
          text.replace('Z', '+02:00'),
        ])
          expect(parseIsoTime(variant), variant).toBe(Date.parse(variant));
      }
    }),
    SEEDED,
  );
  expect(parseIsoTime('2026-02-31T10:00:00Z')).toBeUndefined();
});
