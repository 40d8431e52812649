import { expect, test } from 'vitest';
import { RuleBook } from '../../server/alerts/rules/rule-book.ts';
import { rule } from '../../shared/api/written-rule.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

test('a rule on a field that no event has is shown as idle, and not as watching', async () => {
  const book = await RuleBook.open(await streamOf([{ time: T0, status: 200, duration_ms: 5 }]));
  const rules = {
    a: { field: 'duration_ms', by: 'status_class' },
    b: { field: 'duraton_ms' },
    c: { by: 'stauts' },
    d: {},
    e: { where: 'stauts>=500' },
    f: { of: 'hots=a', where: 'status>=500' },
  };
  for (const [name, more] of Object.entries(rules)) await book.save(rule.parse({ name, above: 1, ...more }));
  expect(
    book
      .list([])
      .slice(0, 6)
      .map(({ state, unknownField = '' }) => `${state} ${unknownField}`.trim()),
  ).toEqual(['ok', 'idle duraton_ms', 'idle stauts', 'ok', 'idle stauts', 'idle hots']);
});

test.each(['missing', 'traffic', '5xx', 'Latency '])(
  "a new rule cannot take the built-in name '%s'",
  async (name) => {
    const book = await RuleBook.open(await streamOf());
    await expect(book.save({ ...rule.parse({ above: 1 }), name })).rejects.toThrow(/already called/);
  },
);

test('a rule that was stored under a built-in name stays in force in its place, and can be changed', async () => {
  const book = await RuleBook.open(await streamOf());
  await book.stored.set('missing', rule.parse({ name: 'missing', above: 1 }));
  await book.save(rule.parse({ name: 'missing', above: 2 }));
  expect(book.list([]).filter(({ name }) => name === 'missing')).toMatchObject([
    { origin: 'page', threshold: { above: 2 } },
  ]);
});
