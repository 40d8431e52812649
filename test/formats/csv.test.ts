import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromReading } from '../../server/formats/values/zones.ts';
import { T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';

const ROWS = [
  { time: T0, id: '007', name: 'Café, "A"', temp: 1234.5 },
  { time: T0 + 11 * 86_400_000, id: 8, name: 'two\n\nlines', temp: -0.5 },
];

test.each([
  [
    'commas',
    'time,id,name,temp\n2026-03-03T10:00:00Z,007,"Café, ""A""",1234.5\n2026-03-14 10:00,8,"two\n\nlines",-.5\n',
  ],
  [
    'quoted numbers, US dates',
    '"time","id","name","temp"\r\n"3/3/2026 10:00 AM","007","Café, ""A""","1,234.50"\r\n"3/14/26 10:00:00","8","two\r\n\r\nlines","-0.5"',
  ],
  [
    'semicolons and decimal commas',
    'sep=;\ntime;id;name;temp\n03.03.2026 10:00;007;"Café, ""A""";1.234,5\n14.03.2026 10:00;8;"two\n\nlines";-0,5\n',
  ],
  [
    'tabs, a title and empty rows',
    'Readings, March\t\t\t\n\ntime\tid\tname\ttemp\t\n3 Mar 2026 10:00\t007\tCafé, "A"\t1234.5\t\n\t\t\t\n14/03/2026 10:00\t8\t"two\n\nlines"\t-0.5\t\n',
  ],
  [
    'spaces, and the header again',
    'time, id, name, temp\n1772532000, 007, "Café, ""A""", 1234.5\ntime, id, name, temp\n1773482400, 8, "two\n\nlines", -5E-01\n',
  ],
])('%s', (_, text) => {
  for (const bytes of [
    Buffer.from(text),
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    Buffer.from(text, 'latin1'),
  ]) {
    for (let cut = 0; cut < bytes.length; cut += 3)
      expect(readAll(bytes, { cuts: [cut] })).toEqual({ format: 'csv', rows: ROWS, rejected: [] });
  }
});

test('any text comes back as it was written', () => {
  const cell = fc.string({ unit: fc.constantFrom(...'x",;\t\né') }).map((text) => `a${text}z`);
  fc.assert(
    fc.property(
      fc.array(fc.tuple(cell, cell), { minLength: 1 }),
      fc.constantFrom(',', ';', '\t'),
      fc.array(fc.nat(200)),
      (rows, delimiter, cuts) => {
        const lines = [['a', 'b'], ...rows].map(
          (row) => `${row.map((text) => `"${text.replaceAll('"', '""')}"`).join(delimiter)}\n`,
        );
        expect(readAll(lines.join(''), { cuts }).rows).toEqual(rows.map(([a, b]) => ({ time: 0, a, b })));
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test('where day and month could be either way round, the setting is named; a later row can settle it', () => {
  const text = 'date,n\n03/04/2026,1\n05/04/2026,2\n';
  expect(readAll(text).problem).toMatch(
    /"03\/04\/2026" could have the day or the month first: say which with --date-order/,
  );
  expect(readAll(text, { dateOrder: 'mdy' }).rows[0].time).toBe(Date.UTC(2026, 2, 4));
  expect(readAll(`${text}13/04/2026,3\n`).rows[0].time).toBe(Date.UTC(2026, 3, 3));
});

test('a bad row is rejected with its line, and an open quote costs only its own', () => {
  const good = '2026-03-03,1\n';
  const { rows, rejected } = readAll(
    `date,n\n${good}2026-03-03,1,2\n2026-02-31,1\n2026-03-03,"open\n${good.repeat(300)}`,
  );
  expect(rows).toHaveLength(301);
  expect(rejected.map(({ line, reason }) => `${line}: ${reason}`)).toEqual([
    '3: the header names 2 columns, but the row has 3',
    '4: "2026-02-31" is not a valid time',
    '5: a quote is never closed',
  ]);
});

test.each([
  '2026/03/03 10:00:00 [error] 7#7: *1 open() failed, client: 192.0.2.1, server: a\n'.repeat(3),
  'worker_processes 1;\nuser www;\npid /run/nginx.pid;\n',
  '[Tue Mar 03 10:00:00 2026] [core:notice] started, resuming\n'.repeat(3),
])('%j is no table', (text) => {
  expect(readAll(text).format).not.toBe('csv');
});

test('local times around a change of the clocks', () => {
  const paris = (reading) =>
    new Date(fromReading(Date.parse(`${reading}Z`), 'Europe/Paris')).toISOString().slice(11, 16);
  expect(['2026-03-29T01:59', '2026-03-29T03:00', '2026-10-25T02:30', '2026-10-25T03:00'].map(paris)).toEqual(
    ['00:59', '01:00', '00:30', '02:00'],
  );
});

test('a row of groups above the header and a row of totals below are no events', () => {
  const { rows, rejected } = readAll('When,,Values,\ntime,id,low,high\n2026-03-03 10:00,a,1,2\nTotal,,1,2\n');
  expect(rows).toEqual([{ time: T0, id: 'a', low: 1, high: 2 }]);
  expect(rejected).toMatchObject([{ line: 4, reason: '"Total" is not a valid time' }]);
});

test.each(['date,time', 'Date,Time', 'DATE,TIME'])('%s are one time', (header) => {
  expect(readAll(`${header},n\n2026-03-03,10:00:00,1\n`).rows).toMatchObject([
    { time: Date.UTC(2026, 2, 3, 10) },
  ]);
});

// At a quadratic pace, these would outlast the test.
test.each([' ', '\t', '\u00a0'])('a cell with a very long run of %j is read', (space) => {
  const note = `1${space.repeat(300_000)}x`;
  expect(readAll(`time,note\n${`2026-03-03T10:00:00Z,${note}\n`.repeat(3)}`).rows).toHaveLength(3);
});

test('a table whose header is written many times before its first row is still a table', () => {
  const bytes = Buffer.from(`${'time,plant\n'.repeat(30)}2026-03-03T10:00:00Z,fern\n`);
  expect(readAll(bytes)).toEqual({ format: 'csv', rows: [{ time: T0, plant: 'fern' }], rejected: [] });
});

test('a few raw bytes in a cell do not make a table binary', () => {
  const raw = String.fromCharCode(...Array.from({ length: 31 }, (_, n) => n + 1)).replace(/\s/g, '');
  const text = `time,body\n2026-03-03T10:00:00Z,${raw}\n${'2026-03-03T10:00:01Z,fine\n'.repeat(40)}`;
  const { format, rows } = readAll(Buffer.from(text));
  expect([format, rows.length]).toEqual(['csv', 41]);
});
