import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { SERVER_STREAM } from '../../server/store/collection.ts';
import { finishUpgrade } from '../../server/store/migration/finish.ts';
import { mergeDashboards } from '../../server/dashboard/merge.ts';
import { NamedDashboards } from '../../server/web/dashboards/named.ts';
import { openStore } from '../support/store.ts';

test('dashboards and sessions that a release kept in its first streams are all gathered, once', async () => {
  const store = await openStore();
  const dashboard = (by) => ({ written: { panels: [{ kind: 'board', by }] }, base: null });
  const kept = {
    web: { ops: dashboard('path'), old: dashboard('client') },
    shop: { ops: dashboard('status') },
  };
  for (const [name, dashboards] of Object.entries(kept)) {
    const stream = await store.stream(name);
    await stream.putRecords('dashboards', new Map(Object.entries(dashboards)));
    await stream.putRecords('sessions', new Map([[`of ${name}`, { name }]]));
  }
  for (let start = 0; start < 2; start++) {
    await finishUpgrade(store, { firstStream: 'shop', targetsFor: () => [] });
    const records = await store.stream(SERVER_STREAM);
    const dashboards = await NamedDashboards.open(records, {}, { first: 'shop', check() {} });
    expect(dashboards.list().map(({ name }) => [name, dashboards.written(name).panels[0]])).toEqual([
      ['old', { kind: 'board', by: 'client', stream: 'web' }],
      ['ops', { kind: 'board', by: 'status' }],
      ['ops - web', { kind: 'board', by: 'path', stream: 'web' }],
    ]);
    expect([...(await records.records('sessions')).keys()].sort()).toEqual(['of shop', 'of web']);
  }
});

test('a merge has what either side added, lacks what either removed, and is one side where the other changed nothing', () => {
  const random = new Random(1);
  const written = (names, title = 'a') => ({ title, panels: names.map((by) => ({ by })) });
  function edited(names, mark) {
    const result = names.filter(() => random.chance(0.8));
    for (let n = random.below(3); n > 0; n--) result.splice(random.below(result.length + 1), 0, mark + n);
    return random.chance(0.3) ? result.reverse() : result;
  }
  for (let round = 0; round < 500; round++) {
    const base = [...'abcde'].slice(random.below(5));
    const [page, file] = [edited(base, 'page'), edited(base, 'file')];
    const merged = (one, other) => mergeDashboards(written(base), written(one), written(other, 'b'));
    const wanted = [...new Set([...page, ...file])].filter(
      (name) => !base.includes(name) || (page.includes(name) && file.includes(name)),
    );
    expect(
      merged(page, file)
        .panels.map(({ by }) => by)
        .sort(),
    ).toEqual(wanted.sort());
    expect([merged(page, base), merged(base, file)]).toEqual([written(page, 'b'), written(file, 'b')]);
  }
});
