import { expect, test } from 'vitest';
import { shownColumns } from '../../client/live/latest.ts';
import { meaningOfField } from '../../server/store/meaning.ts';

const request = { category: 'Http', status: 200, path: '/a' };
const message = { category: 'Function', event_outcome: 'error', 'properties.message': 'no ledger' };
const layout = {
  columns: Object.entries({ ...request, ...message }).map(([name, value]) => ({
    name,
    type: typeof value === 'number' ? 'integer' : 'text',
    filled: true,
    meaning: meaningOfField(name, typeof value === 'number' ? 'integer' : 'text'),
  })),
  panels: [],
  kinds: ['Http', 'Function'].map((value) => ({
    label: value,
    filter: { field: 'category', op: '=', value },
  })),
};

test.each([
  ['requests', [request], ['Status', 'Path']],
  ['another kind', [message], ['message', 'event_outcome', 'category']],
  ['both', [request, message], ['category', 'Status', 'Outcome', 'Path', 'Message']],
])('on a hub of several kinds, the list of events has columns for %s', (_, records, labels) => {
  const filters = records.length > 1 ? [] : [{ field: 'category', op: '=', value: records[0].category }];
  expect(shownColumns(layout, { records, filters }).map(({ label }) => label)).toEqual(labels);
});
