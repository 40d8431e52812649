import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Reader, startOf } from '../../server/formats/reading/reader.ts';
import { combined } from '../../server/formats/syntax/text/combined.ts';
import { hit, IIS_HEADER, iisHit } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';

const TEXT = hit('/café') + 'not a request\n' + hit('/€');
const SAVED = {
  'a byte-order mark': Buffer.from(`\ufeff${TEXT}`),
  CRLF: Buffer.from(TEXT.replaceAll('\n', '\r\n')),
  'no last newline': Buffer.from(TEXT.trim()),
  'blank lines at the end': Buffer.from(`${TEXT}\n  \n`),
  'UTF-16': Buffer.from(`\ufeff${TEXT}`, 'utf16le'),
  'UTF-16 with no mark': Buffer.from(TEXT, 'utf16le'),
  'big-endian UTF-16': Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16(),
  'Windows-1252': Buffer.from(TEXT.replace('€', '\x80'), 'latin1'),
};

test.each(Object.entries(SAVED))('a file with %s reads like a clean one, wherever it is cut', (_, bytes) => {
  const clean = readAll(TEXT);
  expect(clean.rows.map(({ path }) => path)).toEqual(['/café', '/€']);
  expect(clean.rejected).toMatchObject([{ line: 2, text: 'not a request' }]);
  for (let cut = 0; cut < bytes.length; cut++) expect(readAll(bytes, { cuts: [cut] })).toEqual(clean);
});

test('lines that end in a carriage return alone read like any others', () => {
  expect(readAll(TEXT.replace(/\r?\n/g, '\r')).rows).toEqual(readAll(TEXT).rows);
});

test('a reader that resumes remembers #Fields', () => {
  const text = IIS_HEADER + iisHit('/a') + iisHit('/b');
  expect(readAll(text, { cuts: [text.length - 10] }).rows).toHaveLength(2);
});

test.each([0, 1])('a line past 1 MB after %d others is rejected, and reading goes on', (before) => {
  const { rows, rejected } = readAll(
    hit('/a').repeat(before) + hit(`/${'x'.repeat(3e6)}`) + 'bad\n' + hit('/b'),
    { cuts: [2e6] },
  );

  expect(rows).toHaveLength(before + 1);
  expect(rejected.map(({ line }) => line)).toEqual([before + 1, before + 2]);
  expect(rejected[0].reason).toBe('the line is longer than the limit of 1 MB');
  expect(rejected[0].text).toHaveLength(400);
});

test('a line past 1 MB is not held', () => {
  const reader = new Reader(combined, 'test', startOf('utf8'), { arrival: { time: () => 0 } });
  for (let count = 0; count < 100; count++) reader.push(Buffer.alloc(65_536, 'x'));
  expect(reader.progress.split).toMatchObject({ offset: 6_553_600, skipping: true });
});

test('arbitrary bytes never crash a reader, and never harm the lines around them', () => {
  const noise = fc.oneof(
    fc.uint8Array({ maxLength: 300 }),
    fc.string({ unit: fc.constantFrom(...hit('/a')), maxLength: 200 }),
  );
  fc.assert(
    fc.property(noise, fc.nat(70), (bytes, keep) => {
      const broken = Buffer.concat([Buffer.from(hit('/x').slice(0, keep)), Buffer.from(bytes)]);
      const { rows } = readAll(
        Buffer.concat([Buffer.from(hit('/first')), broken, Buffer.from(`\n${hit('/last')}`)]),
      );
      expect([rows[0].path, rows.at(-1).path]).toEqual(['/first', '/last']);
    }),
    { seed: 1, numRuns: 1000 },
  );
});
