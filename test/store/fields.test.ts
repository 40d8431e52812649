import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { Random } from '../../server/demo/random.ts';
import { Definitions } from '../../server/fields/definitions.ts';
import { withoutIgnored } from '../../server/fields/ignore.ts';
import { parseLookup } from '../../server/fields/lookup.ts';
import { networksOf } from '../../server/runtime/networks.ts';
import { networkPattern } from '../../server/store/query/network-pattern.ts';
import { countsOf } from '../../server/store/query/panes.ts';
import { parseFilter } from '../../shared/filter.ts';
import { iso } from '../../shared/time.ts';
import { settled } from '../support/fields.ts';
import { fileOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { select, streamOf } from '../support/store.ts';
import { ask, webOver } from '../support/web.ts';

const READINGS = [
  ['a', 10, '10.1.2.3'],
  ['b', 20, '10.9.0.1'],
  ['c', 30, '192.0.2.1'],
].map(([deviceId, temp, client], n) => ({ time: T0 + n, deviceId, temp, client }));

async function defined(settings) {
  const [stream, warnings] = [await streamOf(READINGS), []];
  const definitions = new Definitions(stream, settings, (warning) => warnings.push(warning));
  await definitions.update();
  return { stream, definitions, warnings };
}

test('a lookup as a spreadsheet saves it names past events, and after a mistake the last good version stays', async () => {
  const file = fileOf(
    '\ufeffdeviceId;room;floor\r\na;"Hall; east";1\r\n b ;O\'Neil;2\r\n;;\r\n',
    'devices.csv',
  );
  const { stream, definitions, warnings } = await defined({
    lookups: [{ file, key: 'deviceId' }],
    fields: { where: "room || '/' || deviceId", temp_f: 'temp * 1.8 + 32' },
  });
  const rooms = () => select(stream, 'SELECT room, floor, "where", temp_f FROM events ORDER BY time');
  const wanted = [
    ['Hall; east', 1, 'Hall; east/a', 50],
    ["O'Neil", 2, "O'Neil/b", 68],
    [null, null, null, 86],
  ];
  expect([await rooms(), warnings]).toEqual([wanted, []]);
  expect(await countsOf(stream, [{ filters: [[parseFilter('temp_f>60'), parseFilter('floor=2')]] }])).toEqual(
    [1],
  );

  writeFileSync(file, 'deviceId,room,floor\na,Lab,1\na,Shed,1\n');
  await settled(definitions);
  expect([await rooms(), warnings]).toEqual([
    wanted,
    [expect.stringMatching(/devices\.csv:3: the key "a" is listed twice/)],
  ]);
  writeFileSync(file, 'deviceId,room,floor\nc,Lab,3\n');
  await settled(definitions);
  expect((await rooms()).map(([room]) => room)).toEqual([null, null, 'Lab']);

  writeFileSync(file, 'deviceId,room,floor\na,Lab,1\na,Shed,1\n');
  await settled(definitions);
  expect(warnings).toEqual([warnings[0], warnings[0]]);
});

test('the narrowest network names an address', async () => {
  const { stream } = await defined({
    lookups: [
      { file: fileOf('client,office\n10.0.0.0/8,Any\n10.1.0.0/16,Bern\n', 'offices.csv'), key: 'client' },
    ],
  });
  expect((await select(stream, 'SELECT office FROM events ORDER BY time')).flat()).toEqual([
    'Bern',
    'Any',
    null,
  ]);
});

test.each([
  '(SELECT max(temp) FROM events)',
  'max(temp)',
  '1) FROM events --',
  "getenv('HOME')",
  "current_setting('threads')",
  'nothing + 1',
  'sum(temp) OVER ()',
])('the expression %s is refused, and the stream goes on', async (formula) => {
  const { stream, warnings } = await defined({ fields: { bad: formula } });
  expect([
    warnings.length,
    stream.columns.some(({ name }) => name === 'bad'),
    await countsOf(stream, [{}]),
  ]).toEqual([1, false, [3]]);
});

test('ignored events are left out, counted and can be shown, and SQL has them all', async () => {
  const { stream } = await defined({
    ignore: ['deviceId=c', 'client@=10.9.0.0/16'].map((text) => parseFilter(text)),
  });
  const { url } = await webOver(withoutIgnored(stream));
  const get = async (route) => (await ask(`${url}/api/streams/logs/${route}`)).json;
  expect([(await get('frame')).totals, await get('summary')]).toMatchObject([
    { events: 1, ever: 1, ignored: 2 },
    { events: 1, ignored: 2 },
  ]);
  expect((await get('frame?f=event_ignored=true')).latest).toHaveLength(2);
  expect(
    (await ask(`${url}/api/query`, { body: { sql: 'SELECT count(*) AS n FROM events' } })).json.rows,
  ).toEqual([{ n: 3 }]);
  expect((await get('frame?f=deviceId/=(')).error).toMatch(/not a regular expression/);
});

test('a network as a pattern matches the addresses in it, and no others', () => {
  const random = new Random(1);
  const addressOf = (isV4) =>
    isV4
      ? Array.from({ length: 4 }, () => random.pick([0, 1, 10, 128, 255])).join('.')
      : new URL(
          `http://[${Array.from({ length: 8 }, () => random.pick(['0', '0', '0', '1', 'db8', '8000'])).join(':')}]`,
        ).hostname.slice(1, -1);
  for (let run = 0; run < 400; run++) {
    const isV4 = run % 2 === 0;
    const base = addressOf(isV4);
    const network = `${base}/${random.below(isV4 ? 33 : 129)}`;
    for (const address of [base, ...Array.from({ length: 20 }, () => addressOf(isV4))])
      expect(new RegExp(networkPattern(network)).test(address), `${address} in ${network}`).toBe(
        networksOf([network])(address),
      );
  }
});

test('a grid keeps a silent device with its last value, and a table has a column for each measure', async () => {
  const rows = Array.from({ length: 120 }, (_, n) => ({
    time: T0 + n * 30_000,
    deviceId: n < 40 && n % 2 ? 'gone' : 'here',
    temp: n,
    room: n % 3 ? 'hall' : 'lab',
  }));
  const columns = [
    { title: 'max', measure: 'max', field: 'temp' },
    { title: 'room', measure: 'commonest', field: 'room' },
    { title: 'seen', measure: 'last-seen' },
    { title: 'lab', measure: 'count', where: [parseFilter('room=lab')] },
  ];
  const panels = [
    { kind: 'grid', title: '', measures: ['last'], field: 'temp', by: 'deviceId' },
    { kind: 'table', title: '', measures: ['count'], by: 'deviceId', columns },
  ];
  const { url } = await webOver(await streamOf(rows));
  const get = (route, range, shown) =>
    ask(
      `${url}/api/streams/logs/${route}?range=${range}&panels=${encodeURIComponent(JSON.stringify(shown))}`,
    );
  expect((await get('frame', '5m', panels)).json.panel0.cells).toMatchObject([
    { key: 'gone', value: 39, isSilent: true },
    { key: 'here', value: 119, isSilent: false },
  ]);
  expect((await get('values.csv', 'all', panels.slice(1))).text).toContain(
    `\ngone,39,hall,${iso(rows[39].time)},7\n`,
  );
});

test("a dashboard is kept as it was written, edits that cross both stay, and a viewer gets an SQL panel's range", async () => {
  const { url } = await webOver(await streamOf(READINGS), { tokens: { admin: 'a', viewer: 'v' } });
  const send = (method, body, rest = '', token = 'a') =>
    ask(`${url}/api/dashboards/morning${rest}`, {
      method,
      body,
      headers: { authorization: `Bearer ${token}` },
    });
  const panels = [
    { stream: 'logs', kind: 'tile', measure: 'count' },
    { stream: 'logs', kind: 'sql', title: 'All', sql: 'SELECT count(*) AS n FROM events' },
  ];
  await send('PUT', { title: 'Morning', panels });
  expect((await send('GET')).json).toEqual({ title: 'Morning', panels });
  expect(
    (await send('GET', undefined, `/results/1?from=${iso(T0 + 1)}&to=${iso(T0 + 9)}`, 'v')).json.rows,
  ).toEqual([{ n: 2 }]);

  const widen = (before, width) => send('PATCH', { before, after: { ...before, width } });
  const statuses = [
    ...(await Promise.all(panels.map((panel) => widen(panel, 5)))),
    await widen(panels[0], 7),
    await send('PUT', { panels }, '', 'v'),
  ].map(({ status }) => status);
  expect([statuses, (await send('GET')).json.panels.map(({ width }) => width)]).toEqual([
    [204, 204, 409, 403],
    [5, 5],
  ]);
  const { dashboards } = await loadConfig(fileOf((await send('GET', undefined, '/yaml')).text), {});
  expect(dashboards.morning).toEqual((await send('GET', undefined, '?parsed')).json);
});

test('a lookup may have a title, and its key as people write it', () => {
  const columnsOf = (rows) =>
    parseLookup({ file: 'a.csv', key: 'deviceId' }, `Our devices, 2026\n\nDevice Id;room\n${rows}`).columns;
  expect(columnsOf('a;Hall\n')).toMatchObject([{ name: 'room' }]);
  expect(() => columnsOf('a;Hall\na;Attic\n')).toThrow(/^a\.csv:5: /);
  expect(() => columnsOf('a;Hall\nb;Att\0\0')).toThrow('a.csv:5: it holds a NUL character');
});
