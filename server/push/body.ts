import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { exact } from '../../shared/numbers.ts';
import type { Events } from '../events/batch.ts';
import { sizeOf } from '../events/chunk.ts';
import type { ParquetHints } from '../events/parquet.ts';
import type { Fields, Row } from '../events/row.ts';
import { CHUNK, chunksOf, kindOf, standalone } from '../formats/bytes/buffers.ts';
import { membersOf } from '../formats/bytes/bundles.ts';
import { archiveProblem, unpacked } from '../formats/bytes/compression/unpack.ts';
import type { Contents } from '../formats/reading/contents.ts';
import type { Reading } from '../formats/reading/examine.ts';
import { startOf } from '../formats/reading/reader.ts';
import { causeOf, Refused, UserError } from '../runtime/errors.ts';
import { temporaryFolder } from '../runtime/temporary.ts';
import { isDockersOwn } from '../sources/logs/docker.ts';
import type { Pipeline } from '../sources/pipeline.ts';
import { joinEvents } from './inbox.ts';
import { splitShipment } from './shippers.ts';

/** The most that a request's body may be, as it is sent and unpacked. */
export const MAX_BODY = { packed: 16 * 2 ** 20, unpacked: 64 * 2 ** 20 };
/** Each takes memory until it is stored, however short it is. */
const MAX_REJECTED = 100_000;

export const tooLarge = (bytes: number, how = ''): Refused =>
  new Refused(413, `The body is past the limit of ${bytes / 2 ** 20} MiB${how}: send it in parts.`);

/** `most` is how large it may be unpacked, here and below. */
export async function unpackBody(bytes: Buffer, most: number): Promise<Buffer> {
  const parts = [];
  let size = 0;
  try {
    for await (const part of unpacked([bytes])) {
      if ((size += part.length) > most) throw tooLarge(most, ' unpacked');
      parts.push(part);
    }
  } catch (error) {
    throw error instanceof Refused
      ? error
      : new Refused(400, `The body cannot be read: ${archiveProblem(error) ?? causeOf(error)}.`);
  }
  return parts.length === 1 ? parts[0]! : Buffer.concat(parts);
}

interface Input {
  origin: string;
  constants: Fields;
  pipeline: Pipeline;
  session: string;
}

/** Events, and what kind of log they are from. */
export interface ReadEvents extends Events {
  contents: Contents;
}

async function readAs(
  bytes: Buffer,
  { format, start }: Pick<Reading, 'format' | 'start'>,
  { origin, constants, pipeline, session }: Input,
): Promise<Events> {
  await pipeline.openText(session, { origin, format, progress: start, constants });
  const parts: Events[] = [];
  let rejected = 0;
  for (const chunk of chunksOf(bytes, 8 * CHUNK)) {
    parts.push(await pipeline.readText(session, standalone(chunk)));
    if ((rejected += parts.at(-1)!.rejected.length) > MAX_REJECTED)
      throw new Refused(
        413,
        `The body has more than the limit of ${exact(MAX_REJECTED)} lines that cannot be read; the first is line ${joinEvents(parts).rejected[0]!.line}.`,
      );
  }
  return joinEvents([...parts, await pipeline.flushText(session, true)]);
}

async function readText(body: Buffer, input: Input): Promise<ReadEvents[]> {
  const all: ReadEvents[] = [];
  for (const bytes of splitShipment(body)) {
    const found = (await input.pipeline.detect(standalone(bytes.subarray(0, 2 ** 21)), 'ended'))!;
    // What no format fits is still kept, as rejected lines.
    const format = /^\s*[[{]/.test(bytes.toString('utf8', 0, 64)) ? 'jsonl' : 'combined';
    const readings =
      found.format === undefined
        ? [{ format, start: startOf('utf8'), contents: 'events' as const }]
        : found.parts
          ? Object.values(found.parts)
          : [found];
    for (const reading of readings)
      all.push({ ...(await readAs(bytes, reading, input)), contents: reading.contents });
  }
  return all;
}

async function readAvro(
  bytes: Buffer,
  { origin, constants, pipeline, session }: Input,
  most: number,
): Promise<ReadEvents[]> {
  const { blocksIn } = await import('../formats/records/avro-container.ts');
  const blocks = blocksIn(bytes, most).map((block) => ({
    ...block,
    data: standalone(block.data),
  }));
  await pipeline.openRecords(session, null);
  const read = await pipeline.readAvro(session, {
    origin,
    constants,
    blocks,
    partition: null,
    written: Date.now(),
    before: 0,
    stored: 0,
  });
  if (read.problem) throw new UserError(`The body is Avro, but ${read.problem}.`);
  return [{ ...joinEvents([read]), contents: 'events' }];
}

let scratch: string | undefined;

/** Parquet, zip and tar can be read only from a file. */
async function withFile<T>(bytes: Buffer, name: string, use: (path: string) => Promise<T>): Promise<T> {
  const path = join((scratch ??= temporaryFolder()), `${randomUUID()}.${name}`);
  await writeFile(path, bytes);
  return use(path).finally(() => rm(path, { force: true }));
}

export interface BodyContext {
  pipeline: Pipeline;
  most: number;
  parquetRows(path: string, hints: ParquetHints): AsyncIterable<Row[]>;
}

/** The events in an unpacked body, read as a file of those bytes would be. A zip or a tar gives one entry for each of its files. */
export async function readBody(
  bytes: Buffer,
  origin: string,
  constants: Fields,
  context: BodyContext,
  isMember = false,
): Promise<ReadEvents[]> {
  const [{ pipeline, most }, session, kind] = [context, randomUUID(), kindOf(bytes)];
  const bundle = isMember
    ? undefined
    : bytes.toString('latin1', 0, 4) === 'PK\x03\x04'
      ? 'zip'
      : bytes.toString('latin1', 257, 262) === 'ustar'
        ? 'tar'
        : undefined;
  let size = 0;
  const within = (more: number) => {
    if ((size += more) > most) throw tooLarge(most, ' unpacked');
  };
  if (bundle)
    return withFile(bytes, bundle, async (path) => {
      const all = [];
      for await (const { name, content } of membersOf(path)) {
        const parts = [];
        for await (const part of unpacked(content())) {
          within(part.length);
          parts.push(part);
        }
        if (!/(^|\/)(\.\w|__MACOSX)/.test(name) && !isDockersOwn(`/${name}`))
          all.push(...(await readBody(Buffer.concat(parts), `${origin}/${name}`, constants, context, true)));
      }
      return all;
    });
  if (kind === 'parquet')
    return withFile(bytes, kind, async (path) => {
      const parts: Events[] = [];
      for await (const rows of context.parquetRows(path, { folders: new Map(), written: Date.now() })) {
        parts.push(await pipeline.readRows(rows, constants));
        for (const chunk of parts.at(-1)!.chunks) within(sizeOf(chunk));
      }
      return [{ ...joinEvents(parts), contents: 'events' }];
    });
  try {
    const input = { origin, constants, pipeline, session };
    return await (kind ? readAvro(bytes, input, most) : readText(bytes, input));
  } finally {
    await pipeline.close(session);
  }
}
