import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rowsOf } from '../../server/events/blocks.ts';
import { combined, parseAnyShape } from '../../server/formats/combined.ts';
import { commonLogTime } from '../../server/demo/traffic.ts';
import { fileOf } from '../support/files.ts';
import { hit, hits, T0 } from '../support/lines.ts';
import { run } from '../support/process.ts';
import { withoutNulls } from '../support/reading.ts';

const text = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 4 });
const plainLine = fc
  .record({
    client: fc.constantFrom('192.0.2.1', '::1', '2001:db8::7'),
    seconds: fc.integer({ min: -100, max: 100 }),
    path: text('a/-%é'),
    query: fc.constantFrom('', '?-', '?a=1?b', '?é'),
    status: fc.integer({ min: 100, max: 599 }),
    bytes: fc.constantFrom('-', '0', '007', '6000000000'),
    referrer: text('a- ?é'),
    agent: text('a- ]😀'),
    took: fc.constantFrom('', ' 0.000', ' 0.020', ' 12.345'),
  })
  .map(
    ({ client, seconds, path, query, status, bytes, referrer, agent, took }) =>
      `${client} - - [${commonLogTime(T0 + seconds * 1000)}] "GET /${path}${query} HTTP/1.1" ${status} ${bytes} "${referrer}" "${agent}"${took}`,
  );

test('a block holds what the general parser reads from each of its lines', () => {
  fc.assert(
    fc.property(fc.array(plainLine, { minLength: 1 }), fc.constantFrom('\n', '\r\n'), (lines, newline) => {
      const [atOnce, oneByOne] = [combined.parser(null), combined.parser(null)];
      const block = atOnce.parseBlock(Buffer.from(lines.join(newline) + newline));
      const expected = lines.map((line) => withoutNulls(parseAnyShape(line).row));

      expect(rowsOf(block)).toEqual(expected);
      expect(lines.map((line) => withoutNulls(oneByOne.parse(line)))).toEqual(expected);
      expect(atOnce.state()).toBe(oneByOne.state());
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('whatever is done to a line, a block has it as the general parser does, or not at all', () => {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...' "\\?-./:[]09AZa\t\r\0\x1f!#\x7f', 'é'));
  let taken = 0;
  fc.assert(
    fc.property(plainLine, edit, (line, [place, length, put]) => {
      const letters = [...line];
      letters.splice(place % letters.length, length, put);
      const edited = letters.join('');
      const block = combined.parser(null).parseBlock(Buffer.from(`${line}\n${edited}\n`));
      if (!block) return;
      taken++;
      expect(rowsOf(block)[1]).toEqual(withoutNulls(parseAnyShape(edited.replace(/\r$/, '')).row));
    }),
    { seed: 1, numRuns: 20_000 },
  );
  expect(taken).toBeGreaterThan(2000);
});

test.each([
  ['a separator in a value', Buffer.from(hit('/a\x1fb'))],
  ['an escape', Buffer.from(hit('/a\\x22'))],
  ['a day that does not exist', Buffer.from(hit('/').replace('03/Mar', '31/Feb'))],
  ['Windows-1252', Buffer.from(hit('/café'), 'latin1')],
  ['a blank line', Buffer.from('\n')],
])('%s leaves the lines to the general parser', (_, odd) => {
  expect(combined.parser(null).parseBlock(Buffer.concat([Buffer.from(hit('/')), odd]))).toBeUndefined();
});

test('blocks and rows are stored in the order of the file, with the right line numbers', async () => {
  const log = fileOf(`${hits(3000, '/a', { seconds: 0.25 })}garbage\n${hit('/a\x1fb')}${hits(3000, '/b')}`);
  const { stdout, stderr } = await run([
    'query',
    'SELECT path, duration_ms FROM events',
    log,
    '--format',
    'json',
  ]);

  const paths = (prefix, duration_ms) =>
    Array.from({ length: 3000 }, (_, n) => ({ path: prefix + n, duration_ms }));
  expect(JSON.parse(stdout)).toEqual([
    ...paths('/a', 250),
    { path: '/a\x1fb', duration_ms: null },
    ...paths('/b', null),
  ]);
  expect(stderr).toContain('access.log:3001: ');
});
