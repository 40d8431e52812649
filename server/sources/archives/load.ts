import { createWriteStream } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setImmediate as breathe } from 'node:timers/promises';
import type { Batch, Row } from '../../events/batch.ts';
import { TimeFinder } from '../../formats/event-time.ts';
import { timeSettingsOf } from '../../formats/format.ts';
import { flatten } from '../../formats/json/flatten.ts';
import { isObject } from '../../formats/json/parse.ts';
import { readMessage, RESENT, type MessageOptions } from '../../formats/message.ts';
import { UserError } from '../../runtime/errors.ts';
import type { InPlace, ParquetFile, ParquetHints } from '../../store/store.ts';
import { addColumns, folderColumns, kindOf, partitionIn, spanIn } from './names.ts';
import type { ArchiveFile, ArchiveStorage } from './storage.ts';

const BATCH = 500;

/** What has been read of one file. It commits with the file's rows. */
export type ArchivePosition = {
  /** The file's stamp when it was read as far as it can be; empty before that. */
  stamp: string;
  kind: 'avro' | 'capture' | 'parquet' | 'other';
  events: number;
  rejected: number;
  /** The times of its first and last event. */
  first: number | null;
  last: number | null;
  problem: string | null;
  /** An Avro file's sync marker, and how many of a file's records are stored. */
  sync?: string;
  records?: number;
  /** Of a Parquet file: what was found, and the setting that it was found under. */
  parquet?: ParquetFile;
  timeField?: string;
};

/** Parquet files are queried in place, or where the store cannot do that, read into it. */
export type ParquetAccess = InPlace | ((path: string, hints: ParquetHints) => AsyncIterable<Row[]>);

export interface LoadOptions extends MessageOptions {
  storage: ArchiveStorage;
  parquet: ParquetAccess;
  /** Whether another server may load the same file in a handover. */
  shared?: boolean;
  signal: AbortSignal;
  /** What was read of the Avro file with this sync marker, if that is no longer there: it has been renamed. */
  formerly(sync: string): ArchivePosition | undefined;
}

const UNREAD: ArchivePosition = {
  stamp: '',
  kind: 'other',
  events: 0,
  rejected: 0,
  first: null,
  last: null,
  problem: null,
};
type LoadStep = Omit<Batch, 'positions'> & { reading: ArchivePosition };

/** Makes a record that has no number of its own known again if it is loaded twice. */
const numbered = (row: Row, file: string, record: number): Row =>
  Object.assign(row, { [RESENT[0]!]: record, [RESENT[1]!]: file });

function counting(reading: ArchivePosition, { rows, rejected }: Omit<LoadStep, 'reading'>): ArchivePosition {
  let [first, last] = [reading.first ?? Infinity, reading.last ?? -Infinity];
  for (const { time } of rows) {
    if (time < first) first = time;
    if (time > last) last = time;
  }
  return {
    ...reading,
    events: reading.events + rows.length,
    rejected: reading.rejected + rejected.length,
    ...(rows.length > 0 && { first, last }),
  };
}

async function* loadAvro(
  file: ArchiveFile,
  chunks: AsyncIterable<Buffer>,
  before: ArchivePosition,
  options: LoadOptions,
): AsyncGenerator<LoadStep> {
  const [{ blocksOf }, { recordsOf, unwrapped }, { isCaptured, messageOf }] = await Promise.all([
    import('../../formats/avro/container.ts'),
    import('../../formats/avro/records.ts'),
    import('../../formats/avro/capture.ts'),
  ]);
  const [partition, columns, written] = [
    partitionIn(file.name),
    folderColumns(file.name),
    spanIn(file.name)?.[0] ?? file.modified,
  ];
  const timer = new TimeFinder({ ...timeSettingsOf(options), arrival: { time: () => written } });
  let reading: ArchivePosition = {
    ...before,
    kind: before.kind === 'capture' ? 'capture' : 'avro',
    stamp: '',
    problem: null,
  };
  let batch: Omit<LoadStep, 'reading'> = { rows: [], rejected: [] };
  const step = (): LoadStep => {
    addColumns(batch.rows, columns);
    reading = counting(reading, batch);
    const done = { ...batch, reading };
    batch = { rows: [], rejected: [] };
    reading = { ...reading };
    return done;
  };

  try {
    let seen = 0;
    for await (const block of blocksOf(chunks)) {
      if (block.sync !== reading.sync)
        reading = {
          ...UNREAD,
          kind: 'avro',
          sync: block.sync,
          records: 0,
          ...options.formerly(block.sync),
          stamp: '',
          problem: null,
        };
      if (seen + block.count <= reading.records!) {
        seen += block.count;
        continue;
      }
      for (const record of recordsOf(block)) {
        if (++seen <= reading.records!) continue;
        if (isCaptured(record)) {
          const { rows, rejected, declared } = readMessage(
            messageOf(record, partition, written),
            file.name,
            options,
          );
          for (const row of rows) batch.rows.push(row);
          for (const rejection of rejected) batch.rejected.push(rejection);
          batch.declared ??= declared;
          reading.kind = 'capture';
        } else {
          const value = unwrapped(record);
          const row = timer.stamp(flatten(isObject(value) ? value : { value }));
          batch.rows.push(options.shared ? numbered(row, file.name, seen) : row);
        }
        reading.records = seen;
        if (batch.rows.length + batch.rejected.length < BATCH) continue;
        yield step();
        // The Live tab and the other sources get their turn.
        await breathe();
      }
    }
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    reading.problem =
      error.message + (reading.records ? `; the ${reading.records} records before that are read` : '');
  }
  reading.stamp = file.version;
  yield step();
}

async function* loadParquet(
  file: ArchiveFile,
  chunks: AsyncIterable<Buffer>,
  before: ArchivePosition | undefined,
  { storage, parquet: access, timeField, shared }: LoadOptions,
): AsyncGenerator<LoadStep> {
  const path = storage.pathOf(file);
  if (path !== file.name) {
    await mkdir(dirname(path), { recursive: true });
    await pipeline(chunks, createWriteStream(`${path}.part`));
    await rename(`${path}.part`, path);
  }
  const hints = {
    timeField,
    folders: folderColumns(path),
    dated: Boolean(spanIn(file.name)),
    written: spanIn(file.name)?.[0] ?? file.modified,
  };
  let reading: ArchivePosition = {
    ...(before?.records ? before : UNREAD),
    kind: 'parquet',
    stamp: '',
    problem: null,
  };
  try {
    if (typeof access === 'function') {
      let seen = 0;
      for await (const page of access(path, hints)) {
        const rows = page.flatMap((row) =>
          ++seen <= (reading.records ?? 0) ? [] : shared ? numbered(row, file.name, seen) : row,
        );
        if (rows.length === 0) continue;
        reading = { ...counting(reading, { rows, rejected: [] }), records: seen };
        yield { rows, rejected: [], reading };
      }
    } else {
      const parquet = await access.inspect(path, hints);
      reading = {
        ...reading,
        events: parquet.rows,
        first: parquet.first,
        last: parquet.last,
        parquet,
        timeField,
      };
    }
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    reading = { ...reading, problem: error.message };
  }
  yield { rows: [], rejected: [], reading: { ...reading, stamp: file.version } };
}

/** Reads a file on from `before`, whatever its content shows it to be. It throws only for faults that may pass. */
export async function* load(
  file: ArchiveFile,
  before: ArchivePosition | undefined,
  options: LoadOptions,
): AsyncGenerator<LoadStep> {
  const input = options.storage.read(file, options.signal)[Symbol.asyncIterator]();
  try {
    let head: Buffer = Buffer.alloc(0);
    for (let next; head.length < 4 && !(next = await input.next()).done;)
      head = Buffer.concat([head, next.value]);
    const chunks = (async function* () {
      yield head;
      yield* { [Symbol.asyncIterator]: () => input };
    })();
    const kind = kindOf(head);
    if (kind === 'avro') return yield* loadAvro(file, chunks, before ?? UNREAD, options);
    if (kind) return yield* loadParquet(file, chunks, before, options);
    yield {
      rows: [],
      rejected: [],
      reading: { ...UNREAD, stamp: file.version, problem: 'it is neither Avro nor Parquet' },
    };
  } finally {
    await input.return?.();
  }
}
