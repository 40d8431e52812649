import { expect, test } from 'vitest';
import { DuckStatement } from '../../server/store/duckdb/sql.ts';
import { compile, withSketchesLast } from '../../server/store/query/compile.ts';
import { parseFilter } from '../../shared/filter.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

// The oracle holds queries to their answers. These tests hold them to the work that they take.

const COLUMNS = ['site', 'path'].map((name) => ({ name, type: 'text', filled: true }));
const [SITE, PATH] = ['site=here', 'path=/there'].map((text) => [parseFilter(text)]);

/** The SQL, and the selection of each scan in it. */
function compiled(...queries) {
  const scans = [];
  const sql = compile(new DuckStatement(COLUMNS), (select) => (scans.push(select), 'events'), queries);
  return { sql, scans };
}

test('queries share a scan if they differ only in their filters, however their selections are written', () => {
  const { scans } = compiled(
    { select: { since: 1, until: 2, after: 3, filters: [SITE, [], PATH] } },
    { select: { after: 3, since: 1, search: undefined, until: 2, filters: [[], SITE] }, field: 'path' },
    { select: { until: 2, after: 3, since: 1, filters: [SITE, []] } },
    { select: { since: 1, until: 2 } },
    { select: { since: 1, until: 2, filters: [SITE] }, by: 'path' },
  );
  expect(scans).toEqual([
    { since: 1, until: 2, after: 3, filters: [SITE] },
    { since: 1, until: 2, filters: [] },
    { since: 1, until: 2, filters: [SITE] },
  ]);
});

test('a filter that the scan applies is not tested again, and one that several queries have is tested once', () => {
  const alone = compiled({ select: { filters: [SITE, []] } }).sql;
  expect(alone).toContain('count(*)');
  expect(alone).not.toMatch(/CASE|MATERIALIZED/);

  const { sql } = compiled(
    ...[[SITE], [SITE, PATH], [PATH, SITE]].map((filters) => ({ select: { filters } })),
  );
  expect(["'here'", "'/there'", 'MATERIALIZED'].map((text) => sql.split(text).length - 1)).toEqual([0, 1, 1]);
});

test('sketches are made in a second round, for the keys that are kept, unless the first is small anyway', async () => {
  const sketched = { select: {}, by: 'path', sketches: ['histogram'] };
  const queries = [
    { ...sketched, field: 'staged', select: { since: 1 } },
    { ...sketched, field: 'empty' },
    { ...sketched, by: undefined },
    { ...sketched, sketches: [] },
    { ...sketched, select: { among: { field: 'site', values: ['a'] } } },
    { ...sketched, select: { after: 5 } },
  ];
  async function roundsFor(some) {
    const rounds = [];
    await withSketchesLast(some, async (round) => {
      rounds.push(round);
      return round.map(({ field }) =>
        field === 'empty' ? [] : [{ key: '/a' }, { key: '/b' }, { key: '/a' }],
      );
    });
    return rounds;
  }
  expect(await roundsFor(queries)).toEqual([
    queries.map((query, at) => (at < 2 ? { ...query, sketches: [] } : query)),
    [{ ...queries[0], select: { since: 1, among: { field: 'path', values: ['/a', '/b'] } } }],
  ]);
  expect(await roundsFor(queries.slice(2))).toEqual([queries.slice(2)]);
});

test('values are ranked by how many different texts they have', async () => {
  const visits = { a: ['x', 'x', 'x'], b: ['x', 'y'] };
  const stream = await streamOf(
    Object.entries(visits).flatMap(([site, users]) => users.map((user) => ({ time: T0, site, user }))),
  );
  const query = { select: {}, by: 'site', field: 'user', sketches: ['hashes'], rank: 'distinct', limit: 1 };
  expect((await stream.aggregate([query]))[0].map(({ key }) => key)).toEqual(['b']);
});
