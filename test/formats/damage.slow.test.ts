import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chunksOf } from '../../server/formats/bytes/buffers.ts';
import { Reader, startOf } from '../../server/formats/reading/reader.ts';
import { FORMATS, formatsFor } from '../../server/formats/syntax/registry.ts';
import { readAll } from '../support/reading.ts';
import { ONE, PREFIXES, SERVERS, textOf } from '../support/servers.ts';

function readAs(format, bytes, head) {
  const rows = [];
  const reader = new Reader(
    format,
    'test',
    startOf('utf8', format.learn?.(head, {}).state),
    { arrival: { time: () => 0 } },
    { onRow: (row) => rows.push(row) },
  );
  for (const chunk of chunksOf(bytes)) reader.push(chunk);
  reader.flush(true);
  return rows;
}

test('damaged lines never crash a parser, nor give an event with no time', () => {
  const lines = Object.values(SERVERS).flatMap(([, write, header]) =>
    [undefined, ...Object.values(PREFIXES).flat()].map((wrap) => textOf([header, write(ONE)], wrap)),
  );
  const damage = fc.array(fc.tuple(fc.nat(), fc.uint8Array({ maxLength: 4 }), fc.nat(6)), { maxLength: 4 });
  fc.assert(
    fc.property(fc.constantFrom(...lines, 'a,b\n"1",2026-03-03\n'), damage, (line, edits) => {
      let bytes = Buffer.from(line);
      for (const [at, put, cut] of edits)
        bytes = Buffer.concat([
          bytes.subarray(0, at % bytes.length),
          put,
          bytes.subarray((at % bytes.length) + cut),
        ]);
      for (const rows of [readAll(bytes).rows, ...FORMATS.map((format) => readAs(format, bytes, line))]) {
        expect(rows.filter(({ time }) => !Number.isFinite(time))).toEqual([]);
      }
    }),
    { seed: 1, numRuns: 400 },
  );
});

// A parser whose time grew with the square of a line's length would not come to the end of these.
test.each(['"', '" ', '\\', '[', ' ', '{"a":', ',', '1', ':', '/', '""a ', ', "', '%20', '{} '])(
  'a long run of %j after any start is got through',
  (unit) => {
    const formats = [
      ...FORMATS.filter(({ name }) => !name.includes(' in ') || name.startsWith('combined')),
      ...formatsFor('(?<time>(?:\\S+ ?)+)!$').slice(-1),
    ];
    for (const [name, write, header] of Object.values(SERVERS)) {
      const line = write(ONE);
      const text = textOf([
        header,
        `${line.slice(0, line.length / 2)}${unit.repeat(400_000 / unit.length)}x`,
        line,
      ]);
      for (const format of formats.filter((format) => format.name === name || name === 'alb')) {
        const last = readAs(format, Buffer.from(text), 'a,b\n1,2\n').at(-1);
        if (format.name === name) expect(last).toMatchObject({ status: 502, path: '/a' });
      }
    }
  },
);
