import fc from 'fast-check';
import { expect, test } from 'vitest';
import { short } from '../../shared/numbers.ts';
import { OPERATORS } from '../../shared/filter.ts';
import { parseView, writeView } from '../../shared/view.ts';

test('any view survives its URL', () => {
  const text = (minLength) => fc.string({ unit: fc.constantFrom(...'a=!<>~\\&%+ \né'), minLength });
  const view = fc.record({
    stream: text(0),
    search: text(0),
    range: fc.constantFrom(
      { kind: 'auto' },
      { kind: 'all' },
      { kind: 'last', span: 90_000 },
      { kind: 'between', from: -5, to: 1e12 },
    ),
    filters: fc.array(
      fc.record({ field: text(1), op: fc.constantFrom(...OPERATORS), value: fc.option(text(0)) }),
    ),
  });
  fc.assert(
    fc.property(view, (view) => void expect(parseView(writeView(view))).toEqual(view)),
    { seed: 1, numRuns: 500 },
  );
});

test.each([
  [1234, 'ms', '1.23 s'],
  [999_800, 'bytes', '1 MB'],
  [0.125, 'share', '12.5%'],
  [0.01, 'rate', '0.6/min'],
  [999_999, undefined, '999,999'],
  [1_250_000, undefined, '1.25M'],
  [null, 'ms', '–'],
])('%d in %s is shown as %s', (value, unit, text) => {
  expect(short(value, unit)).toBe(text);
});
