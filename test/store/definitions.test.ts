import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { Definitions } from '../../server/fields/definitions.ts';
import { withoutIgnored } from '../../server/fields/ignore.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { FileSink } from '../../server/sinks/files/sink.ts';
import { folderTarget } from '../../server/sinks/files/targets.ts';
import { countsOf } from '../../server/store/query/panes.ts';
import { parseFilter } from '../../shared/filter.ts';
import { SECOND } from '../../shared/time.ts';
import { settled } from '../support/fields.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { csvLines } from '../support/sinks.ts';
import { batchOf, put, select, streamOf } from '../support/store.ts';

const { signal } = new AbortController();
const readings = (count, first = 0) =>
  Array.from({ length: count }, (_, n) => ({ time: T0 + first + n, deviceId: `d${n % 3}`, n: first + n }));

async function defined(rows, settings) {
  const [stream, warnings] = [await streamOf(rows), []];
  const definitions = new Definitions(stream, settings, (warning) => warnings.push(warning));
  await definitions.update();
  return { stream, definitions, warnings };
}

test.each([1, 2])(
  'while a lookup is saved again and again, every query and sink sees one whole version: %i',
  async (seed) => {
    const random = new Random(seed);
    const versionOf = (v) =>
      `deviceId,room,floor\n${[0, 1, 2].map((d) => `d${d},room ${v},${v}\n`).join('')}`;
    const [file, out] = [fileOf(versionOf(0), 'devices.csv'), folderOf()];
    const { stream, definitions } = await defined(readings(3), {
      lookups: [{ file, key: 'deviceId' }],
      fields: { label: "room || '/' || floor", placed: 'CAST(label IS NOT NULL AS BOOLEAN)' },
    });
    const sink = new FileSink(stream, {
      name: out,
      format: 'csv',
      target: folderTarget(out),
      where: [parseFilter('placed=true')],
      columns: [{ name: 'n', field: 'n' }],
      fieldsReady: (needed) => definitions.ready(needed),
    });
    let [isSaving, written] = [true, 3];
    const seen = new Set();
    async function save() {
      for (let [version, now] = [1, Date.now()]; version <= 12; version++) {
        const text = versionOf(version);
        for (const part of [text.slice(0, random.below(text.length)), text]) {
          writeFileSync(file, part);
          await definitions.update((now += 100));
          await definitions.update((now += part === text ? SECOND : 0.9 * SECOND));
        }
      }
      isSaving = false;
    }
    async function ask() {
      while (isSaving) seen.add((await select(stream, 'SELECT DISTINCT label FROM events')).join());
    }
    async function write() {
      while (isSaving) {
        await put(stream, readings(6, written));
        written += 6;
        await sink.write(signal);
      }
    }
    await Promise.all([save(), ask(), write()]);
    expect([...seen].filter((labels) => !/^room (\d+)\/\1$/.test(labels))).toEqual([]);
    expect([seen.size > 1, csvLines(out).length]).toEqual([true, written]);
    expect(await select(stream, 'SELECT DISTINCT label FROM events')).toEqual([['room 12/12']]);
  },
);

test('a lookup that is cut anywhere is not taken for whole while its writer pauses', async () => {
  const whole = 'deviceId,room,floor\nd0,Hall,1\nd1,Lab,2\nd2,Shed,31\n';
  const file = fileOf(whole, 'devices.csv');
  const { stream, definitions } = await defined(readings(3), { lookups: [{ file, key: 'deviceId' }] });
  for (let length = 0; length < whole.length - 1; length++) {
    writeFileSync(file, whole.slice(0, length));
    await settled(definitions, 4 * SECOND);
    expect((await select(stream, 'SELECT room, floor FROM events ORDER BY time')).join(' '), length).toBe(
      'Hall,1 Lab,2 Shed,31',
    );
  }
});

test.each(['event_ignored', 'EVENT_IGNORED', 'room', 'Room', 'twice'])(
  'an event with a field %s changes no other event, also after a restart, and keeps its value',
  async (field) => {
    const settings = {
      lookups: [
        { file: fileOf('deviceId,room\nd0,Hall\nd1,Lab\nd2,Shed\n', 'devices.csv'), key: 'deviceId' },
      ],
      fields: { twice: 'n * 2' },
      ignore: [parseFilter('deviceId=d2')],
    };
    const { stream, definitions } = await defined(readings(9), settings);
    await put(stream, [{ time: T0 + 9, deviceId: 'd0', n: 9, [field]: 'true' }]);
    for (const next of [undefined, definitions, new Definitions(stream, settings, () => {})]) {
      await next?.update();
      expect(await countsOf(withoutIgnored(stream), [{}, { filters: [[parseFilter('room=Hall')]] }])).toEqual(
        [7, 4],
      );
      expect(await select(stream, `SELECT sum(twice), max("extra_${field}") FROM events`)).toEqual([
        [90, 'true'],
      ]);
    }
  },
);

test('twenty computed fields that each use the one before twice are ready, and right', async () => {
  const fields = Object.fromEntries(
    Array.from({ length: 20 }, (_, at) => [`f${at + 1}`, at === 0 ? 'n + n' : `f${at} + f${at}`]),
  );
  const { stream, warnings } = await defined(readings(4), { fields });
  expect([await select(stream, 'SELECT max(f20), max(f3) FROM events'), warnings]).toEqual([
    [[3 * 2 ** 20, 24]],
    [],
  ]);
  expect(await countsOf(stream, [{ filters: [[parseFilter(`f20>${2 ** 20}`)]] }])).toEqual([2]);
});

test.each([1, 2, 3])('masking changes nothing about which events are ignored: %i', async (seed) => {
  const random = new Random(seed);
  const address = () =>
    random.chance(0.7) ? `10.0.${random.below(2)}.${random.below(40)}` : `2001:db8::${random.below(4)}`;
  const rows = Array.from({ length: 400 }, (_, n) => ({ time: T0 + n, client: address(), n }));
  const ignore = [
    `client=${rows[0].client}`,
    `client@=10.0.1.${16 * random.below(2)}/28`,
    'client=10.0.0.0',
  ].map(parseFilter);
  const shown = [];
  for (const maskClients of [false, true]) {
    const { stream, warnings } = await defined([], { ignore, maskClients });
    const { chunks } = await (await LocalPipeline.open({ maskClients, ignore })).readRows(rows);
    await stream.append('test', [batchOf([], { chunks })]);
    shown.push(await select(stream, 'SELECT n FROM events WHERE NOT event_ignored ORDER BY n'));
    expect(warnings).toEqual([]);
  }
  expect(shown[1]).toEqual(shown[0]);
  expect(shown[0].length).toBeLessThan(380);
});

test('a filter on whole addresses that is newer than masked events says so', async () => {
  const rows = [{ time: T0, client: '10.0.0.0' }];
  const { warnings } = await defined(rows, { ignore: [parseFilter('client=10.0.0.7')], maskClients: true });
  expect(warnings).toEqual([expect.stringMatching(/not those that were stored masked before/)]);
});

test.each([false, true])(
  'a sink loses nothing while a lookup lacks a column that its field is made from; events have one too: %s',
  async (hasOwn) => {
    const whole = 'deviceId,most\nd0,-1\nd1,-1\nd2,-1\n';
    const [file, out] = [fileOf(whole, 'devices.csv'), folderOf()];
    const settings = {
      lookups: [{ file, key: 'deviceId' }],
      fields: { hot: 'n > most', loud: 'CAST(hot AS BOOLEAN)' },
    };
    const { stream, definitions, warnings } = await defined(readings(3), settings);
    const options = {
      name: out,
      format: 'csv',
      target: folderTarget(out),
      where: [parseFilter('loud=true')],
    };
    const sink = new FileSink(stream, { ...options, fieldsReady: (needed) => definitions.ready(needed) });
    await put(
      stream,
      readings(3, 3).map((row) => (hasOwn ? { ...row, most: 99 } : row)),
    );
    writeFileSync(file, whole.replace('most', 'renamed'));
    await settled(definitions);
    await expect(sink.write(signal)).rejects.toThrow(/needs the field "loud"/);
    expect(warnings.join()).toMatch(
      /cannot be computed: it needs the field "most", which is not defined now/,
    );
    writeFileSync(file, whole);
    await settled(definitions);
    await sink.write(signal);
    expect(csvLines(out)).toHaveLength(6);
  },
);

test("a sink's events wait while a field that it filters on is missing", async () => {
  const [folder, out] = [folderOf(), folderOf()];
  const file = join(folder, 'devices.csv');
  const { stream, definitions } = await defined(readings(6), { lookups: [{ file, key: 'deviceId' }] });
  const options = { name: out, format: 'csv', target: folderTarget(out), where: [parseFilter('room=Hall')] };
  const sink = new FileSink(stream, { ...options, fieldsReady: (needed) => definitions.ready(needed) });
  await expect(sink.write(signal)).rejects.toThrow(/needs the field "room"/);
  writeFileSync(file, 'deviceId,room\nd0,Hall\n');
  await settled(definitions);
  await sink.write(signal);
  expect(csvLines(out)).toHaveLength(2);
});
