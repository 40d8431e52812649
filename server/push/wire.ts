// What `send --to` and a receiver say to each other. Version 1 of it is in the route's name.

import { isUtf8 } from 'node:buffer';
import type { ColumnType, Json } from '../../shared/columns.ts';
import type { Rejection } from '../../shared/status.ts';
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

export const SENDER_ROUTE = 'sender/v1';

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
  /** What is wrong with any of its files. */
  trouble?: string;
  /** Asks for these records of the sender's, and for the stream's settings. */
  read?: string;
  /** The number of the last delivery that the sender knows to be stored. */
  after?: number;
  records?: [kind: string, changes: [string, Json][]][];
  rejected?: Rejection[];
  declared?: Declared;
}

export interface SenderAnswer {
  sequence: number;
  records?: [string, Json][];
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

const isType = (type: unknown): type is ColumnType => Object.hasOwn(TYPES, String(type));

const isField = (field: unknown): boolean =>
  typeof field === 'string' && field !== 'time' && !field.includes('\0');

/** Whatever holds a sender's token is not thereby trusted to send what the store can take. */
function columnOf([field, type]: Outline[0]['columns'][0], text: Buffer, rows: number): PackedColumn {
  const column = { field, type, text, escaped: text.includes(ESCAPE) };
  let count = 1;
  for (let at = 0; at < text.length; at++) if (text[at] === SEPARATOR_BYTE) count++;
  if (
    !isField(field) ||
    !isType(type) ||
    count !== rows ||
    !isUtf8(text) ||
    text.includes(0) ||
    TYPES[type]?.test(text.toString('latin1'))
  )
    throw new Error('a column is malformed');
  if (column.escaped && valuesOf(column).some((value) => value !== null && typeof value !== 'string'))
    throw new Error('a text is malformed');
  return column;
}

export function decodeMessage(bytes: Buffer): { message: SenderMessage; chunks: Chunk[] } {
  let at = bytes.indexOf(10) + 1;
  const take = (length: number) => {
    if (!Number.isInteger(length) || length < 0 || at + length > bytes.length)
      throw new Error('it is cut short');
    return new Uint8Array(bytes.subarray(at, (at += length))).buffer;
  };
  try {
    const { outline, ...message } = JSON.parse(bytes.toString('utf8', 0, at)) as SenderMessage & {
      outline: Outline;
    };
    const {
      source,
      paths,
      companion,
      now,
      behind,
      declared = {},
      rejected = [],
      records = [],
      trouble = '',
      read = '',
    } = message;
    const isSound =
      [source, paths, trouble, read].every((text) => typeof text === 'string' && text.length <= 500) &&
      [now, behind].every(Number.isFinite) &&
      (!companion || COMPANIONS.includes(companion)) &&
      Object.entries(declared).every(([field, type]) => isField(field) && isType(type)) &&
      rejected.every(
        ({ origin, line, reason, text }) =>
          Number.isSafeInteger(line) && [origin, reason, text].every((part) => typeof part === 'string'),
      ) &&
      records.every(
        ([kind, changes]) => typeof kind === 'string' && changes.every(([key]) => typeof key === 'string'),
      );
    if (!isSound) throw new Error('its header is malformed');
    const chunks = outline.map(({ rows, columns }): Chunk => {
      if (
        !(rows >= 1 && rows <= MAX_CHUNK_ROWS) ||
        new Set(columns.map(([field]) => field)).size < columns.length
      )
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
