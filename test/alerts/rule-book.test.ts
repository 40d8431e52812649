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
