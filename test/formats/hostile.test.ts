// Inputs that were made to cost far more than their size. Their times are in `npm run bench -- limits` and the fuzzer.

import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { avroFile } from '../../server/demo/capture.ts';
import { blocksIn } from '../../server/formats/records/avro-container.ts';
import { recordsOf } from '../../server/formats/records/avro.ts';
import { recordsIn } from '../../server/formats/records/envelopes.ts';
import { messageOf } from '../../server/push/syslog/message.ts';
import { iso } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';

const record = (name, fields) => ({ type: 'record', name, fields });
const read = (schema, bytes) => () =>
  blocksIn(
    avroFile(schema, [[Buffer.from(bytes)]], 'null', (same) => same),
    1e6,
  ).flatMap((block) => [...recordsOf(block)]);

test.each([
  { type: 'array', items: 'null' },
  { type: 'map', values: 'null' },
])('an Avro %j that claims billions of items is corrupt', (type) => {
  const schema = record('r', [{ name: 'a', type }]);
  expect(read(schema, [0xfe, 0xff, 0xff, 0xff, 0x7f, 0])).toThrow(/it is corrupt/);
  expect(read(schema, [2, 0, ...(type.values ? [0] : [])])()).toHaveLength(1);
});

test('an Avro schema that makes millions of values from no bytes is refused', () => {
  let schema = record('r0', [{ name: 'a', type: 'null' }]);
  for (let n = 1; n < 30; n++)
    schema = record(`r${n}`, [
      { name: 'a', type: schema },
      { name: 'b', type: `r${n - 1}` },
    ]);
  expect(read(schema, [])).toThrow(/impossible number of fields/);
});

test('JSON that is nested 50,000 deep costs its own line, and no other', () => {
  const line = (n, more = '') => `{"time":"${iso(T0)}","n":${n}${more}}\n`;
  for (const [open, close] of [
    ['{"a":', '}'],
    ['[', ']'],
  ]) {
    const { rows, rejected } = readAll(
      line(1) + line(2, `,"a":${open.repeat(50_000)}1${close.repeat(50_000)}`) + line(3),
    );
    expect([rows.map(({ n }) => n), rejected]).toMatchObject([
      [1, 3],
      [{ line: 2, reason: 'the JSON is nested too deeply' }],
    ]);
  }
});

test('long fields that thousands of records would each get are refused', () => {
  const envelope = (count) => ({
    logGroup: 'g'.repeat(100_000),
    logEvents: Array(count).fill({ message: 'a' }),
  });
  expect(recordsIn(envelope(100))).toHaveLength(100);
  expect(() => recordsIn(envelope(5000))).toThrow(/limit of 200 times as long/);
});

test('gzipped records inside an envelope share one budget, and those past it stay as they came', () => {
  const data = gzipSync(JSON.stringify({ text: 'a'.repeat(10_000_000) })).toString('base64');
  const found = recordsIn({ records: Array(8).fill({ data }) });
  expect([found.length, found.filter((one) => one.text).length]).toEqual([8, 1]);
});

test('NULs inside a syslog message stay, and those at its end go', () => {
  const nuls = '\0'.repeat(100_000);
  const { line } = messageOf(`<14>shop: a${nuls}b${nuls}`, '192.0.2.1', T0, 'UTC');
  expect(line.endsWith(` a${nuls}b\n`)).toBe(true);
});

test('a line of many short cells with spaces is judged at all', () => {
  expect(readAll(`${'Tue, '.repeat(100)}03 Mar 2026 10:00:00 GMT`).rows).toEqual([]);
});
