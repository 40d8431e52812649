import { expect, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { Dashboard } from '../../server/dashboard/dashboard.ts';
import { Random } from '../../server/demo/random.ts';
import { fileOf } from '../support/files.ts';
import { readMessages } from '../support/reading.ts';
import { put, streamOf } from '../support/store.ts';
import { tweet } from '../support/tweets.ts';

const rowsOf = (events) =>
  events.flatMap(({ body, properties }, sequence) => {
    return readMessages([{ sequence, enqueued: sequence * 1000, body, properties }]).rows;
  });
const many = (count, make) => {
  const random = new Random(1);
  return rowsOf(Array.from({ length: count }, (_, n) => make(random, n)));
};
const reading = (random) => ({
  body: { PlantType: random.pick(['Tomato', 'Basil']), Temp: 20 + random.below(9) },
});

async function chosenFor(rows) {
  const panels = await (await Dashboard.open(await streamOf(rows))).panels();
  return {
    titles: panels.map(({ title }) => title),
    boards: panels.filter(({ kind, field }) => kind === 'board' && !field).map(({ by }) => by),
    charted: panels.filter(({ measures }) => measures.includes('min')).map(({ field }) => field),
  };
}

test.each([1, 3, 500])('%d greenhouse readings', async (count) => {
  const { titles, boards, charted } = await chosenFor(many(count, reading));
  expect([boards, charted]).toEqual([['PlantType'], ['Temp']]);
  expect(titles).toEqual(expect.arrayContaining(['Events', 'Events by PlantType', 'Mean Temp by PlantType']));
});

test('tweets: no leaderboard of ids, text or times, and none twice', async () => {
  const { boards, charted } = await chosenFor(many(500, tweet));
  expect(boards).toEqual([
    'category',
    'properties.adfEventId',
    'full_tweet.lang',
    'full_tweet.user.screen_name',
    'full_tweet.user.verified',
  ]);
  expect(charted).toEqual(['retweet_count', 'full_tweet.user.followers_count']);
});

test('a few devices make a leaderboard; ids, codes and epochs make no chart', async () => {
  const event = (random, n) => ({
    body: {
      orderId: n,
      deviceId: `d${n % 7}`,
      trace: `t-${n}`,
      errorCode: n % 3,
      sent_at: 1772532000 + n,
      volts: random.next().toFixed(2),
    },
  });
  expect(await chosenFor(many(300, event))).toMatchObject({
    boards: ['errorCode', 'deviceId'],
    charted: ['volts'],
  });
});

test('panels stay the same array until there is a reason to change', async () => {
  const stream = await streamOf(many(30, reading));
  const dashboard = await Dashboard.open(stream);
  const first = await dashboard.panels();
  await put(stream, many(100, reading));
  expect(await dashboard.panels()).toBe(first);

  await put(stream, [{ time: 1e9, Lux: 5.5 }]);
  expect((await dashboard.panels()).map(({ field }) => field)).toContain('Lux');
});

test('edits outlive a restart, and are merged with a change of the configuration', async () => {
  const yaml =
    'streams:\n  a:\n    logs: a\n    panels:\n      - { measure: p95, field: Temp, by: PlantType, window: 5m, sliding: true, where: Temp > 0 }\n      - default\n';
  const configured = (await loadConfig(fileOf(yaml), {})).streams.a.panels;
  const stream = await streamOf(many(30, reading));
  const dashboard = await Dashboard.open(stream, configured);
  const [own, next] = await dashboard.panels();
  expect([own, next.title]).toEqual([
    {
      kind: 'chart',
      title: 'p95 Temp by PlantType',
      measures: ['p95'],
      field: 'Temp',
      by: 'PlantType',
      window: 300_000,
      sliding: true,
      where: [{ field: 'Temp', op: '>', value: '0' }],
    },
    'Events',
  ]);

  const [added, second] = ['Added', 'Second'].map((title) => ({ ...own, title }));
  await dashboard.replace([own, next, added]);
  expect(await (await Dashboard.open(stream, configured)).panels()).toEqual([own, next, added]);
  expect(await (await Dashboard.open(stream, [second, 'default'])).panels()).toEqual([second, next, added]);
  expect(await (await Dashboard.open(stream, [own])).panels()).toEqual([own, added]);
  await dashboard.reset();
  expect((await Dashboard.open(stream, configured)).editedKinds).toEqual([]);
});
