import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { queriesFor } from '../../../server/sources/search/queries.ts';
import { writeParquet } from '../../support/archives.ts';
import { fileOf, folderOf } from '../../support/files.ts';
import { brokerOf } from '../../support/hub.ts';
import { run } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';
import { BEARER, standInForX } from '../../support/x.ts';

test.each([
  ['a, b ,,a', undefined, ['(a) OR (b)']],
  ['#cup,world final', 'en', ['((#cup) OR (world final)) lang:en']],
  [' , ,"",()', 'en', []],
  [
    'a) OR (b, say "hi\\", -not, from:x, cats OR dogs',
    undefined,
    ['("a) OR (b") OR (say hi) OR ("-not") OR ("from:x") OR ("cats OR dogs")'],
  ],
  [
    'a'.repeat(40) + ',b,' + 'c'.repeat(40),
    'en',
    [`((${'a'.repeat(40)}) OR (b)) lang:en`, `((${'c'.repeat(40)})) lang:en`],
  ],
])('%j in %s', (keywords, language, queries) => {
  expect(queriesFor(keywords, language, 80).queries).toEqual(queries);
});

/** `poll` runs `send --keywords` once, and gives what it has added to the hub. */
async function sending(table) {
  const [x, broker, data] = [await standInForX(), await brokerOf(1), folderOf()];
  const env = { ...x.env, EVENTHUB_CONNECTION_STRING: broker.connectionString };
  const command = (...more) => ['send', '--keywords', table, '--data', data, '--once', ...more];
  async function poll(...more) {
    const before = broker.messages.length;
    const { code, stderr } = await run(command(...more), { env });
    expect([code, stderr]).toEqual([0, expect.any(String)]);
    return broker.messages
      .slice(before)
      .map(({ body, properties }) => `${properties.adfEventId} ${JSON.parse(body).full_text}`);
  }
  return { x, broker, env, command, poll };
}

test('a post is sent once for each row that it matches, across polls, split queries and changes to the table', async () => {
  const table = fileOf(
    'keywords;idEvent\nrain, storm;WEATHER\n"storm,(odd ""one";007\n;EMPTY\n',
    'keywords.csv',
  );
  const { x, broker, poll } = await sending(table);
  const narrow = ['--language', 'en', '--query-length', '32'];
  x.post('rain and storm');
  x.post('storm', 'es');
  x.post('sun');
  expect(await poll('--language', 'en')).toEqual(['WEATHER rain and storm', '007 rain and storm']);
  expect(JSON.parse(broker.messages[0].body)).toEqual({
    id_str: '1900000000000000001',
    created_at: expect.any(String),
    full_text: 'rain and storm',
    lang: 'en',
    retweet_count: 2,
    favorite_count: 3,
    user: { id_str: '12', name: 'Account 12', screen_name: 'account12', verified: true, followers_count: 40 },
  });

  writeFileSync(table, 'keywords,idEvent\n"rain,thunderstorms,hailstones",WEATHER\n');
  x.post('rain with hailstones');
  expect(await poll(...narrow)).toEqual(['WEATHER rain with hailstones']);
  expect(await poll(...narrow)).toEqual([]);
  expect(
    x.asked
      .slice(-3)
      .map(({ query, since_id }) => [query, Boolean(since_id)])
      .sort(),
  ).toEqual(['hailstones', 'rain', 'thunderstorms'].map((word) => [`((${word})) lang:en`, true]));
});

test('the cap holds, and what it cuts off comes with the next poll', async () => {
  const { x, poll } = await sending(
    await writeParquet(join(folderOf(), 'k.parquet'), "SELECT 'rain' AS keywords, 1 AS idEvent"),
  );
  const texts = Array.from({ length: 130 }, (_, n) => `rain ${n}`);
  for (const text of texts) x.post(text);
  const first = await poll('--max-posts', '120');
  x.post('rain later');
  const rest = [await poll(), await poll()];

  expect([first, ...rest].map(({ length }) => length)).toEqual([120, 10, 1]);
  expect([first, ...rest].flat().sort()).toEqual([...texts, 'rain later'].map((text) => `1 ${text}`).sort());
});

test('a 429 waits for the reset, an old since_id is dropped, and a bad token ends it', async () => {
  const { x, poll, command, env } = await sending(fileOf('[{"keywords": "rain", "idEvent": "A"}]', 'k.json'));
  x.post('rain');
  await poll();
  x.oldestId = 2_000_000_000_000_000_000n;
  x.post('more rain');
  x.limitNext = true;
  expect(await poll()).toEqual(['A more rain']);
  expect(x.asked.map(({ status }) => status)).toEqual([200, 429, 400, 200]);

  const { code, stderr } = await run(command().slice(0, -1), { env: { ...env, X_BEARER_TOKEN: 'wrong' } });
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/X refused the bearer token: check X_BEARER_TOKEN.\n$/),
  ]);
});

test('the search feeds a stream with no hub, and sees the table change', async () => {
  const x = await standInForX();
  const cwd = folderOf({
    'k.csv': 'keywords,idEvent\nrain,A\n',
    'streamgauge.yaml': 'streams: { posts: { search: { keywords: k.csv, every: 1s } } }',
  });
  x.post('rain and sun');
  const server = await serve([], { cwd, env: x.env });
  await expect.poll(server.events).toBe(1);
  writeFileSync(join(cwd, 'k.csv'), 'keywords,idEvent\nrain,A\nsun,B\n');

  await expect.poll(server.events).toBe(2);
  expect(
    await server.query('SELECT "properties.adfEventId" AS row, "user.verified" AS verified FROM events'),
  ).toEqual(['A', 'B'].map((row) => ({ row, verified: true })));
  expect(JSON.stringify(await server.get('/api/streams/posts/sources')) + server.stderr).not.toContain(
    BEARER,
  );
});

test('the whole chain: keywords, search, hub, stream, CSV', async () => {
  const { x, env, poll } = await sending(fileOf('keywords,idEvent\nfinal,"[CUP_26]"\n', 'k.csv'));
  const [, yaml] = /```yaml\n(streams:\n {2}tweets:.*?)```/s.exec(
    readFileSync(join(import.meta.dirname, '../../../docs/pipelines.md'), 'utf8'),
  );
  const cwd = folderOf({ 'streamgauge.yaml': yaml });
  await serve([], { cwd, env });
  x.post('=what a final, "really"');
  await poll();

  const written = () =>
    readdirSync(join(cwd, 'out'))
      .filter((name) => name.endsWith('.csv'))
      .map((name) => readFileSync(join(cwd, 'out', name), 'utf8'));
  await expect
    .poll(written)
    .toEqual(['event_id,full_text,retweet_count,favorite_count\nCUP_26,"\'=what a final, ""really""",2,3\n']);
});

test('a spent monthly cap is not taken for a rate limit', async () => {
  const { x, env, command } = await sending(fileOf('idEvent,keywords\nA,cup\n', 'keywords.csv'));
  x.capped = true;
  const { code, stderr } = await run(command(), { env });
  expect([code, stderr]).toEqual([1, expect.stringContaining('monthly cap on posts is spent')]);
});
