// What `send --to` and a receiver say to each other. Version 1 of it is in the route's name.

import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import { rejection, type Rejection } from '../../shared/api/sources.ts';
import type { ColumnType, Json } from '../../shared/columns.ts';
import type { Declared } from '../events/batch.ts';
import {
  ESCAPE,
  MAX_CHUNK_ROWS,
  SEPARATOR_BYTE,
  valuesOf,
  type Chunk,
  type PackedColumn,
} from '../events/chunk.ts';
import { isStorableTime } from '../events/row.ts';
import type { ParseSettings } from '../formats/values/settings.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { COMPANIONS, type Companion } from '../sources/logs/companions.ts';

/** Which files a message is about: one machine's PATHs, and one kind of log among them. */
export interface SenderName {
  source: string;
  /** A digest of the PATHs. */
  paths: string;
  companion?: Companion;
  /** The sender was pointed at this stream, and has only applications' logs. */
  alone?: boolean;
}

export interface SenderMessage extends SenderName {
  /** The sender's clock, and how many bytes of its files are unread. */
  now: number;
  behind: number;
  /** For how many milliseconds it has been following these PATHs. */
  uptime?: number;
  /** Whether it is still working through what its files held when it began, or has fallen behind since. */
  backlog?: boolean;
  /** What is wrong with any of its files. */
  trouble?: string;
  /** Asks for these records of the sender's, and for the stream's settings. */
  read?: string;
  /** Asks, with the positions, for `unnumbered`. */
  reread?: boolean;
  /** The number of the last delivery that the sender knows to be stored. */
  after?: number;
  records?: [kind: string, changes: [string, Json][]][];
  rejected?: Rejection[];
  declared?: Declared;
  /** Whether `declared` lists the standby columns that hold roles. Without it, every column with such a name is taken to. */
  listsStandbys?: boolean;
  /** For each chunk, the checkpoint of the file that it is from. */
  files?: (string | null)[];
  /** The events to remove first: those of these checkpoints, and perhaps all of the source's that have no file number. */
  obsolete?: { checkpoints: string[]; unnumbered: boolean };
  /** As the receiver gave it with the positions. */
  siblings?: SenderAnswer['siblings'];
}

export interface SenderAnswer {
  sequence: number;
  records?: [string, Json][];
  /** The positions that the source has stored under other PATHs. A receiver of version 0.3 gives neither this nor the next two. */
  others?: [string, Json][];
  /** The sequence of each ledger that those are from. */
  siblings?: Record<string, number>;
  /** How many of the source's events have no file number. */
  unnumbered?: number;
  /** Whether the stream holds an access log. */
  hasRequests?: boolean;
  settings?: ParseSettings & { format?: string; formats?: Record<string, string>; maskClients?: boolean };
}

type Outline = { rows: number; columns: [field: string, type: ColumnType, bytes: number][] }[];

/** A line of JSON, and then each chunk's times and columns as they lie in memory. */
export function encodeMessage(message: SenderMessage, chunks: Chunk[] = []): Buffer {
  const outline: Outline = chunks.map(({ times, columns }) => ({
    rows: times.length,
    columns: columns.map(({ field, type, text }) => [field, type, text.length]),
  }));
  return Buffer.concat([
    Buffer.from(`${JSON.stringify({ ...message, outline })}\n`),
    ...chunks.flatMap(({ times, columns }) => [
      new Uint8Array(times.buffer, times.byteOffset, times.byteLength),
      ...columns.map(({ text }) => text),
    ]),
  ]);
}

const TYPES: Record<ColumnType, RegExp | undefined> = {
  text: undefined,
  boolean: /[^truefals\x1f]/,
  integer: /[^-\d\x1f]/,
  long: /[^-\d\x1f]/,
  double: /[^-+.\deInfityNa\x1f]/,
  timestamp: /[^-+:.\dTZ\x1f]/,
};

const type = z.enum(Object.keys(TYPES) as ColumnType[]);
const field = z.string().refine((name) => name !== 'time' && !name.includes('\0'));
const short = z.string().max(500);
const count = z.int().min(0);

/** Keys that it does not know are dropped, so that a later sender can add some. */
const HEADER = z.object({
  source: short,
  paths: short,
  companion: z.enum(COMPANIONS).optional(),
  alone: z.boolean().optional(),
  now: z.number(),
  behind: z.number(),
  uptime: z.number().optional(),
  backlog: z.boolean().optional(),
  trouble: short.optional(),
  read: short.optional(),
  reread: z.boolean().optional(),
  after: count.optional(),
  records: z.array(z.tuple([short, z.array(z.tuple([z.string(), z.custom<Json>()]))])).optional(),
  rejected: z.array(rejection).optional(),
  declared: z.record(field, type).optional(),
  listsStandbys: z.boolean().optional(),
  files: z.array(short.nullable()).optional(),
  obsolete: z.object({ checkpoints: z.array(short), unnumbered: z.boolean() }).optional(),
  siblings: z.record(short, count).optional(),
  outline: z.array(
    z.object({ rows: z.int().min(1).max(MAX_CHUNK_ROWS), columns: z.array(z.tuple([field, type, count])) }),
  ),
});

/** Whatever holds a sender's token is not thereby trusted to send what the store can take. */
function columnOf([field, type]: Outline[0]['columns'][0], text: Buffer, rows: number): PackedColumn {
  const column = { field, type, text, escaped: text.includes(ESCAPE) };
  let count = 1;
  for (let at = 0; at < text.length; at++) if (text[at] === SEPARATOR_BYTE) count++;
  if (count !== rows || !isUtf8(text) || text.includes(0) || TYPES[type]?.test(text.toString('latin1')))
    throw new Error('a column is malformed');
  if (column.escaped && valuesOf(column).some((value) => value !== null && typeof value !== 'string'))
    throw new Error('a text is malformed');
  return column;
}

export function decodeMessage(bytes: Buffer): { message: SenderMessage; chunks: Chunk[] } {
  let at = bytes.indexOf(10) + 1;
  const take = (length: number) => {
    if (at + length > bytes.length) throw new Error('it is cut short');
    return new Uint8Array(bytes.subarray(at, (at += length))).buffer;
  };
  try {
    const header = HEADER.safeParse(JSON.parse(bytes.toString('utf8', 0, at)));
    if (!header.success) throw new Error('its header is malformed');
    const { outline, ...message } = header.data;
    const chunks = outline.map(({ rows, columns }): Chunk => {
      if (new Set(columns.map(([field]) => field)).size < columns.length)
        throw new Error('a chunk is malformed');
      const times = new Float64Array(take(8 * rows));
      if (!times.every(isStorableTime)) throw new Error('a time is malformed');
      return {
        times,
        columns: columns.map((column) => columnOf(column, Buffer.from(take(column[2])), rows)),
      };
    });
    return { message, chunks };
  } catch (error) {
    throw new UserError(`This is not what streamgauge send sends: ${causeOf(error)}.`);
  }
}
