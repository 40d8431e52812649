import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';

import { fileOf } from '../support/files.ts';
import { hit, T0 } from '../support/lines.ts';
import { run } from '../support/process.ts';
import { readAll, readMessages, withoutHubColumns } from '../support/reading.ts';

const ARRIVED = 5;
function body(content, timeField = undefined) {
  const { rows, rejected, time } = readMessages([{ body: Buffer.from(content), enqueued: ARRIVED }], {
    timeField,
  });
  return { rows: rows.map(withoutHubColumns), refused: rejected, time };
}

test.each([
  ['{"a": {"b": {"c": 1}}, "d": [1, {"e": 2}]}', { 'a.b.c': 1, d: '[1,{"e":2}]' }],
  [
    '{"t": "{\\"user\\": {\\"id\\": 1234567890123456789}}"}',
    { t: '{"user": {"id": 1234567890123456789}}', 't.user.id': 1234567890123456789n },
  ],
  [
    '{"ids": [9007199254740993], "n": -9007199254740993, "x": 1e999}',
    { ids: '[9007199254740993]', n: -9007199254740993n, x: '1e999' },
  ],
  [`{"n": ${'9'.repeat(400)}}`, { n: '9'.repeat(400) }],
  ['{"a": "{not json"}', { a: '{not json' }],
  ['{"a.b": 1, "a": {"b": 2}}', { 'a.b': 1, 'a.b_2': 2 }],
  [
    '{"__proto__": 1, "constructor": 2, "\\u0000__part": 3}',
    { ['__proto__']: 1, constructor: 2, '\ufffd__part': 3 },
  ],
  ['{"a": NaN, "b": -Infinity, "c": "NaN,}",}', { c: 'NaN,}' }],
  ['{"time": "noon"}', { extra_time: 'noon' }],
  ['{"records": [1], "n": 2}', { records: '[1]', n: 2 }],
  ['"{\\"n\\": 1}"', { n: 1 }],
])('the columns of %s', (text, fields) => {
  expect(body(text).rows.map((row) => Object.entries(row).sort())).toEqual([
    Object.entries({ ...fields, time: ARRIVED }).sort(),
  ]);
});

test.each([
  [{ time: '2026-03-03T10:00:00.0000000' }, 'time'],
  [{ EventTime: '2026-03-03 11:00:00+01:00' }, 'EventTime'],
  [{ '@timestamp': T0 }, '@timestamp'],
  [{ ts: T0 / 1000 }, 'ts'],
  [{ ts: String(T0 * 1000) }, 'ts'],
  [{ created_at: 'Tue Mar 03 10:00:00 +0000 2026' }, 'created_at'],
  [{ Date: 'Tue, 03 Mar 2026 10:00:00 GMT' }, 'Date'],
  [{ time: 'March 3, 2026 10:00 AM' }, 'time'],
  [{ time: '3-Mar-2026 11:00:00 +01:00' }, 'time'],
  [{ date: '2026-03-03', time: '10:00:00' }, 'date'],
  [{ created_at: '2001-01-01T00:00:00Z', timestamp: T0 }, 'timestamp'],
  [{ user: { created_at: '2026-03-03T10:00:00Z' } }, null],
  [{ time: 250 }, null],
  [{ date: '2026-03-03' }, null],
  [{ time: '03/04/2026 10:00' }, null],
])('the time of %j is from %s', (event, field) => {
  expect(body(JSON.stringify(event))).toMatchObject({
    rows: [{ time: field ? T0 : ARRIVED }],
    time: expect.stringContaining(field ? `the field “${field}”` : 'when the event was enqueued'),
  });
});

test('a configured time field wins where it has a time', () => {
  const { rows } = body(JSON.stringify([{ time: T0 + 1, at: { utc: T0 } }, { time: T0 + 1 }]), 'at.utc');
  expect(rows).toEqual([{ time: T0, 'at.utc': T0, extra_time: T0 + 1 }, { time: T0 + 1 }]);
});

test.each([
  ['', 0, 'the body is empty'],
  ['42', 0, 'neither JSON nor'],
  ['[{"n": 1}, 2]', 1, 'expected a JSON object, not 2'],
  ['{"n": 1}\n{"n": \n{"n": 3}', 2, 'not valid JSON'],
  [`${hit('/a')}oops\n${hit('/b')}`, 2, 'expected [time]'],
  [Buffer.from([1, 2, 3, 4]), 0, 'not text'],
  [gzipSync('{"n": 1}').subarray(0, 15), 0, 'corrupt'],
  [gzipSync(Buffer.alloc(17_000_000, ' ')), 0, 'limit of 16 MB'],
  [`${'['.repeat(100_000)}${']'.repeat(100_000)}`, 0, 'nested too deeply'],
])('body %# gives its events, and keeps the rest with a reason', (content, events, reason) => {
  const { rows, refused } = body(content);
  expect([rows.length, refused]).toMatchObject([events, [{ reason: expect.stringContaining(reason) }]]);
});

test("the hub's columns win over the body's, and binary properties are read", () => {
  const message = {
    sequence: 2,
    enqueued: 3,
    body: { partition_id: 'mine' },
    properties: { long: 1234567890123456789n, kafka: Buffer.from('eight\tch') },
    device: 'pump-7',
  };
  expect(readMessages([message]).rows).toMatchObject([
    {
      time: 3,
      extra_partition_id: 'mine',
      partition_id: '0',
      sequence_number: 2,
      enqueued_time: new Date(3),
      iothub_device_id: 'pump-7',
      'properties.long': 1234567890123456789n,
      'properties.kafka': 'eight\tch',
    },
  ]);
});

describe('files', () => {
  const LAYOUTS = {
    lines: (events) => events.map((event) => `${JSON.stringify(event)}\n`).join(''),
    'one line': (events) => JSON.stringify(events),
    indented: (events) => JSON.stringify(events, null, 2).replaceAll('\n', '\r\n'),
    'one after another': (events) => events.map((event) => JSON.stringify(event, null, 1)).join('\n'),
    envelope: (records) => JSON.stringify({ records }, null, 1),
  };

  test.each(Object.entries(LAYOUTS))('%s: any encoding, cut anywhere, gives the same events', (_, write) => {
    const text = fc.string({ unit: fc.constantFrom(...'a"\\}],\né😀'), maxLength: 6 });
    const encoding = fc.constantFrom('utf8', 'utf16le');
    fc.assert(
      fc.property(
        fc.array(text, { minLength: 1 }),
        encoding,
        fc.array(fc.nat(400)),
        (texts, encoding, cuts) => {
          const bytes = Buffer.from(
            `\ufeff${write(texts.map((text) => ({ time: T0, in: { text } })))}`,
            encoding,
          );
          expect(readAll(bytes, { cuts: cuts.map((cut) => cut % bytes.length) })).toMatchObject({
            rows: texts.map((text) => ({ time: T0, 'in.text': text })),
            rejected: [],
          });
        },
      ),
      { seed: 1, numRuns: 100 },
    );
  });

  test.each(['one line', 'envelope'])('%s: the whole may be past 1 MB', (layout) => {
    const events = Array.from({ length: 3000 }, (_, n) => ({ n, pad: 'x'.repeat(500) }));
    const { rows, rejected } = readAll(LAYOUTS[layout](events), { cuts: [1_300_000] });
    expect([rows.map(({ n }) => n), rejected]).toEqual([events.map(({ n }) => n), []]);
  });

  test('a bad record is rejected with its line, and reading goes on', () => {
    const huge = `{"pad": "${'}\\"'.repeat(500_000)}"}`;
    const text = `[\n{"n": 1},\n{"n": oops},\nnull,\n{"n": "cut\n${huge},\n{"n": 2},\n{"n": 3`;
    const { rows, rejected } = readAll(text, { cuts: [1_200_000] });

    expect(rows.map(({ n }) => n)).toEqual([1, 2]);
    expect(rejected.map(({ line, text }) => [line, text.slice(0, 11)])).toEqual([
      [3, '{"n": oops}'],
      [4, 'null'],
      [5, '{"n": "cut'],
      [6, '{"pad": "}\\'],
      [8, '{"n": 3'],
    ]);
  });

  test('a time that could be read in two ways is not guessed, and the user is told', async () => {
    const { stderr } = await run(['report', fileOf('{"time": "03/04/2026 10:00"}')]);
    expect(stderr).toContain(
      'event time is when the file was written, because "03/04/2026 10:00" in “time” could have the day or the month first',
    );
  });

  test('a first line that was cut short costs only itself', () => {
    expect(readAll('{"n":\n{"n": 2}\n{"n": 3}\n')).toMatchObject({
      rows: [{ n: 2 }, { n: 3 }],
      rejected: [{ line: 1 }],
    });
  });

  test('a field that no event has is pointed out', async () => {
    const { stderr } = await run(['report', fileOf(`{"id": 1, "time": ${T0}}`), '--id', 'ID']);
    expect(stderr).toBe('No event so far has the field "ID", which id names; the nearest is "id".\n');
  });

  test('an error log that quotes some JSON is not JSON', () => {
    expect(readAll(`${'[Tue Mar 03] [error] failed\n'.repeat(9)}{"n": 1}\n`).problem).toMatch(
      /no known format/,
    );
  });
});
