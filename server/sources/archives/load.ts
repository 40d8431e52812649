import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline as pipe } from 'node:stream/promises';
import { RESENT, type Events } from '../../events/batch.ts';
import { countOf, timeRangeOf } from '../../events/chunk.ts';
import type { InPlace, ParquetHints } from '../../events/parquet.ts';
import type { Row } from '../../events/row.ts';
import { CHUNK, kindOf, standalone } from '../../formats/bytes/buffers.ts';
import { archiveProblem, unpacked } from '../../formats/bytes/compression/unpack.ts';
import type { MessageEvents } from '../../formats/reading/message.ts';
import type { AvroBlock } from '../../formats/records/avro-container.ts';
import { UserError } from '../../runtime/errors.ts';
import { ahead, type Pipeline } from '../pipeline.ts';
import { folderColumns } from './names.ts';
import { UNREAD, type ArchivePosition, type CatalogueEntry } from './position.ts';
import type { ArchiveFile, ArchiveStorage } from './storage.ts';

/** Avro blocks go to the pipeline in groups of about this many records, or bytes. */
const GROUP = { records: 2000, bytes: 1_000_000 };

export interface LoadOptions {
  storage: ArchiveStorage;
  pipeline: Pipeline;
  /** The pipeline's session for Avro records. */
  session: string;
  /** Parquet files are queried in place, or where the store cannot do that, read into it. */
  inPlace: InPlace | undefined;
  parquetRows(path: string, hints: ParquetHints): AsyncIterable<Row[]>;
  timeField?: string;
  /** Whether another server may load the same file in a handover. */
  shared?: boolean;
  /** Whether JSON is read too. Under a PATH it is the log reader's. */
  readsText?: boolean;
  signal: AbortSignal;
  /** What was read of the Avro file with this sync marker, if that is no longer there: it has been renamed. */
  formerly(sync: string): ArchivePosition | undefined;
}

type LoadStep = Events & Pick<MessageEvents, 'roles'> & { position: ArchivePosition };
type Chunks = AsyncIterable<Buffer>;

const NOTHING = { chunks: [], rejected: [] };

const writtenAt = ({ span, modified }: CatalogueEntry): number => span?.[0] ?? modified;

function counting(position: ArchivePosition, { chunks, rejected }: Events): ArchivePosition {
  const [first, last] = timeRangeOf(chunks) ?? [];
  return {
    ...position,
    events: position.events + countOf(chunks),
    rejected: position.rejected + rejected.length,
    ...(first !== undefined && {
      first: Math.min(first, position.first ?? first),
      last: Math.max(last!, position.last ?? last!),
    }),
  };
}

async function* loadAvro(
  file: CatalogueEntry,
  chunks: Chunks,
  before: ArchivePosition,
  options: LoadOptions,
): AsyncGenerator<LoadStep> {
  const { blocksOf } = await import('../../formats/records/avro-container.ts');
  const about = {
    origin: file.name,
    partition: file.partition,
    written: writtenAt(file),
    constants: Object.fromEntries(folderColumns(file.name)),
    numbered: options.shared,
  };
  let position: ArchivePosition = {
    ...before,
    kind: before.kind === 'capture' ? 'capture' : 'avro',
    stamp: '',
    problem: null,
  };

  async function* calls() {
    let [blocks, seen, size, stored] = [[] as AvroBlock[], 0, 0, position.records ?? 0];
    let groupStart = 0;
    const call = () => {
      const input = { ...about, blocks, before: groupStart, stored };
      [blocks, size, groupStart] = [[], 0, seen];
      return { result: options.pipeline.readAvro(options.session, input) };
    };
    try {
      for await (const block of blocksOf(chunks)) {
        if (block.sync !== position.sync) {
          position = {
            ...UNREAD,
            kind: 'avro',
            sync: block.sync,
            records: 0,
            ...options.formerly(block.sync),
            stamp: '',
            problem: null,
          };
          stored = position.records!;
        }
        seen += block.count;
        if (seen <= stored) groupStart = seen;
        else blocks.push({ ...block, data: standalone(block.data) });
        if (
          blocks.length > 0 &&
          ((size += block.data.length) >= GROUP.bytes || seen - groupStart >= GROUP.records)
        )
          yield call();
      }
    } catch (error) {
      if (blocks.length > 0) yield call();
      throw error;
    }
    if (blocks.length > 0) yield call();
  }

  try {
    for await (const { chunks, rejected, declared, roles, records, captured, problem } of ahead(calls(), 3)) {
      position = {
        ...counting(position, { chunks, rejected }),
        records,
        ...(captured && { kind: 'capture' }),
      };
      yield { chunks, rejected, declared, roles, position };
      if (problem) throw new UserError(problem);
    }
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    position = {
      ...position,
      problem:
        error.message + (position.records ? `; the ${position.records} records before that are read` : ''),
    };
  }
  yield { ...NOTHING, position: { ...position, stamp: file.version } };
}

/** DuckDB reads Parquet only from this machine's disk. */
export async function download(
  file: ArchiveFile,
  storage: ArchiveStorage,
  chunks: () => Chunks,
): Promise<string> {
  const path = storage.pathOf(file);
  if (path === file.name) return path;
  await mkdir(dirname(path), { recursive: true });
  await pipe(chunks(), createWriteStream(`${path}.part`));
  await rename(`${path}.part`, path);
  return path;
}

async function* loadParquet(
  file: CatalogueEntry,
  chunks: Chunks,
  before: ArchivePosition,
  options: LoadOptions,
): AsyncGenerator<LoadStep> {
  const { storage, inPlace, timeField, shared } = options;
  const path = await download(file, storage, () => chunks);
  const hints = { timeField, folders: folderColumns(path), span: file.span, written: writtenAt(file) };
  let position: ArchivePosition = {
    ...(before.records ? before : UNREAD),
    kind: 'parquet',
    stamp: '',
    problem: null,
  };
  try {
    if (inPlace) {
      const parquet = await inPlace.inspect(path, hints);
      position = {
        ...position,
        events: parquet.rows,
        first: parquet.first,
        last: parquet.last,
        parquet,
        timeField,
      };
    } else {
      let seen = 0;
      for await (const page of options.parquetRows(path, hints)) {
        // A row has no number of its own by which another server would know it.
        const rows = page.flatMap((row) =>
          ++seen <= (position.records ?? 0)
            ? []
            : shared
              ? { ...row, [RESENT[0]!]: seen, [RESENT[1]!]: file.name }
              : row,
        );
        if (rows.length === 0) continue;
        const events = await options.pipeline.readRows(rows);
        yield { ...events, position: (position = { ...counting(position, events), records: seen }) };
      }
    }
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    position = { ...position, problem: error.message };
  }
  yield { ...NOTHING, position: { ...position, stamp: file.version } };
}

/** JSON, such as Azure's `PT1H.json`. Such a blob is only ever appended to, so it is read on from where it ended. */
async function* loadText(
  file: CatalogueEntry,
  packed: Chunks,
  before: ArchivePosition,
  { pipeline }: LoadOptions,
): AsyncGenerator<LoadStep> {
  const session = randomUUID();
  let position: ArchivePosition = {
    ...(before.text ? before : UNREAD),
    kind: 'json',
    stamp: '',
    problem: null,
  };
  let skip = position.text?.progress.split.offset ?? 0;
  const head: Buffer[] = [];
  let opened = false;

  async function open(ended: boolean): Promise<void> {
    const found = position.text
      ? undefined
      : await pipeline.detect(Buffer.concat(head), ended ? 'ended' : undefined);
    if (found && found.format === undefined) throw new UserError(found.problem ?? 'it holds no events');
    const text = position.text ?? (found && { format: found.format, progress: found.start });
    if (text) await pipeline.openText(session, { ...text, origin: file.name, written: writtenAt(file) });
    opened = Boolean(text);
  }
  async function* read(ended: boolean) {
    const calls = head.splice(0).map((bytes) => () => pipeline.readText(session, standalone(bytes)));
    for (const call of ended ? [...calls, () => pipeline.flushText(session, false)] : calls) {
      const { format, progress, chunks, rejected, declared } = await call();
      yield {
        chunks,
        rejected,
        declared,
        position: (position = { ...counting(position, { chunks, rejected }), text: { format, progress } }),
      };
    }
  }

  try {
    for await (const chunk of unpacked(packed)) {
      if (skip < chunk.length) head.push(chunk.subarray(skip));
      skip = Math.max(0, skip - chunk.length);
      if (!opened && head.reduce((sum, { length }) => sum + length, 0) >= CHUNK) await open(false);
      if (opened) yield* read(false);
    }
    if (!opened) await open(true);
    yield* read(true);
  } catch (error) {
    const problem = error instanceof UserError ? error.message : archiveProblem(error);
    if (!problem) throw error;
    position = { ...position, problem };
  } finally {
    await pipeline.close(session);
  }
  yield { ...NOTHING, position: { ...position, stamp: file.version } };
}

/** Reads a file on from `before`, whatever its content shows it to be. It throws only for faults that may pass. */
export async function* load(
  file: CatalogueEntry,
  before: ArchivePosition = UNREAD,
  options: LoadOptions,
): AsyncGenerator<LoadStep> {
  const passOver = (problem: string): LoadStep => ({
    ...NOTHING,
    position: { ...before, stamp: file.version, problem },
  });
  if (file.unavailable) return yield passOver(file.unavailable);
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
    if (kind) yield* (kind === 'avro' ? loadAvro : loadParquet)(file, chunks, before, options);
    else if (options.readsText && /\.json(l)?(\.gz)?$/i.test(file.name))
      yield* loadText(file, chunks, before, options);
    else
      yield {
        ...NOTHING,
        position: { ...UNREAD, stamp: file.version, problem: 'it is neither Avro nor Parquet' },
      };
  } finally {
    await input.return?.();
  }
}
