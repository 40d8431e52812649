import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { commonLogTime } from '../../server/demo/traffic.ts';
import { rowsOf } from '../../server/events/chunk.ts';
import { detect } from '../../server/formats/reading/detect.ts';
import { Reader } from '../../server/formats/reading/reader.ts';
import { formatsFor } from '../../server/formats/syntax/registry.ts';
import { fileOf } from '../support/files.ts';
import { hit, hits, T0 } from '../support/lines.ts';
import { run } from '../support/process.ts';

const text = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 4 });
const request = fc.record({
  client: fc.constantFrom('192.0.2.1', '::1', '2001:db8::7'),
  time: fc.integer({ min: -100_000, max: 100_000 }).map((offset) => T0 + offset),
  method: fc.constantFrom('GET', 'POST'),
  path: text('a/-%é').map((path) => `/${path}`),
  query: fc.constantFrom('', '?-', '?a=1?b', '?é'),
  status: fc.constantFrom(101, 200, 304, 404, 502),
  bytes: fc.constantFrom(0, 7, 6_000_000_000),
  agent: text('a-/😀'),
  took: fc.constantFrom('0.000', '0.020', '12.345'),
});

const iso = (time) => new Date(time).toISOString();
const combined = (r) =>
  `${r.client} - - [${commonLogTime(r.time)}] "${r.method} ${r.path}${r.query} HTTP/1.1" ${r.status} ${r.bytes} "-" "${r.agent}"`;

const LAYOUTS = {
  combined: { write: combined },
  'combined and more': { write: (r) => `${combined(r)} "${r.client}" rt=${r.took} urt="${r.took}"` },
  'a given layout': {
    format: '$time_iso8601|$remote_addr|$status|"$request"|$body_bytes_sent|$request_time|$upstream_addr',
    write: (r) =>
      `${iso(r.time)}|${r.client}|${r.status}|"${r.method} ${r.path}${r.query} HTTP/2.0"|${r.bytes}|${r.took}|-`,
  },
  'an inferred layout': {
    write: (r) =>
      `[${iso(r.time)}] ${r.status} "${r.method} ${r.path}${r.query} HTTP/1.1" ${r.client} ${r.took}s`,
  },
  IIS: {
    header:
      '#Fields: date time cs-method cs-uri-stem cs-uri-query c-ip cs(User-Agent) sc-status sc-bytes time-taken\n',
    write: (r) =>
      `${iso(r.time).slice(0, 19).replace('T', ' ')} ${r.method} ${r.path} ${r.query.slice(1) || '-'} ${r.client} x+${r.agent} ${r.status} ${r.bytes} 15`,
  },
  JSON: {
    write: (r) =>
      `{"time_iso8601":"${iso(r.time)}","remote_addr":"${r.client}","request":"${r.method} ${r.path}${r.query} HTTP/1.1","status":"${r.status}","body_bytes_sent":${r.bytes},"request_time":${r.took},"more":{"agent":"${r.agent}","ok":true}}`,
  },
  CSV: {
    header: 'time,sensor,reading,note\n',
    write: (r) => `${iso(r.time)},${r.method},${r.took},x${r.agent}`,
  },
  'key=value': {
    write: (r) =>
      `time=${iso(r.time)} method=${r.method} path="${r.path}" status=${r.status} duration=${r.took}s`,
  },
};

/** What a reader makes of `bytes`, once with the scanner and once without. */
function readBothWays(bytes, found, formats) {
  const format = formats.find(({ name }) => name === found.format);
  const general = {
    ...format,
    parser: (...args) => Object.assign(Object.create(format.parser(...args)), { layout: undefined }),
  };
  return [format, general].map((one) => {
    const hashes = [];
    const onHash = (hash) => hashes.push(hash);
    const reader = new Reader(one, 'test', found.start, { arrival: { time: () => 0 } }, { onHash });
    const { chunks, rejected } = reader.push(bytes);
    return { scanned: reader.scanned, read: { rows: rowsOf(chunks), rejected, hashes } };
  });
}

describe.each(Object.entries(LAYOUTS))('%s', (_, { write, header = '', format }) => {
  const opening =
    header +
    fc
      .sample(request, { seed: 2, numRuns: 130 })
      .map((one) => `${write(one)}\n`)
      .join('');
  const formats = formatsFor(format);
  const found = detect(Buffer.from(opening), formats, {}, 'ended');
  const read = (lines, newline = '\n') =>
    readBothWays(
      Buffer.from(`${opening}${lines.join(newline)}${newline}${opening.split('\n').at(-2)}\n`),
      found,
      formats,
    );

  test('the scanner reads most lines, and each as the general parser does', () => {
    let [scanned, all] = [0, 0];
    fc.assert(
      fc.property(
        fc.array(request, { minLength: 40, maxLength: 60 }),
        fc.constantFrom('\n', '\r\n'),
        (requests, newline) => {
          const [fast, general] = read(requests.map(write), newline);
          expect(fast.read).toEqual(general.read);
          expect([fast.read.rows.length, general.scanned]).toEqual([requests.length + 131, 0]);
          [scanned, all] = [scanned + fast.scanned, all + requests.length];
        },
      ),
      { seed: 1, numRuns: 20 },
    );
    expect(scanned / all).toBeGreaterThan(0.7);
  });

  test('whatever is done to a line, both read it alike', () => {
    const put = fc.constantFrom('', ...' "\\?-+,|=./:[]{}09AZae\t\r\0\x1f!#\x7f', 'é', '\\"', '%20');
    const edited = fc.tuple(request, fc.nat(), fc.nat(2), put).map(([one, place, length, text]) => {
      const letters = [...write(one)];
      letters.splice(place % letters.length, length, text);
      return `${write(one)}\n${letters.join('')}`;
    });
    fc.assert(
      fc.property(fc.array(edited, { minLength: 1, maxLength: 30, size: 'max' }), (lines) => {
        const [fast, general] = read(lines);
        expect(fast.read).toEqual(general.read);
      }),
      { seed: 1, numRuns: 200 },
    );
  });
});

test('scanned lines and others are stored in the order of the file, with the right line numbers', async () => {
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
