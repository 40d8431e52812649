import type { Events } from '../events/batch.ts';
import type { Fields, Row } from '../events/row.ts';
import type { RecordState } from '../formats/meaning/interpreter.ts';
import type { Activity, Undetected } from '../formats/reading/detect.ts';
import type { Examined } from '../formats/reading/examine.ts';
import type { Message, MessageEvents } from '../formats/reading/message.ts';
import type { Progress } from '../formats/reading/reader.ts';
import type { AvroBlock } from '../formats/records/avro-container.ts';
import type { TimeOrigin } from '../formats/values/event-time.ts';
import type { TimeSettings } from '../formats/values/settings.ts';

/** A file or pipe whose format is known. */
export interface TextInput {
  /** Names it in rejections. */
  origin: string;
  format: string;
  progress: Progress;
  /** When it was written, for events with no time of their own. Without it, they get the time at which they are read. */
  written?: number;
  /** In place of the stream's own. It may be an offset, such as `+02:00`. */
  timezone?: string;
  /** Columns for all its events. An event's own field wins. */
  constants?: Fields;
  /** Marks each event with this number, so that it can be found again. */
  fileNumber?: number;
  /** Whether to give `hashes`. */
  hashed?: boolean;
}

export interface TextEvents extends Events {
  /** The format that was used, which is another one if the settings no longer allow the input's own. */
  format: string;
  progress: Progress;
  timeOrigin?: TimeOrigin | null;
  /** Of each event's record, in order. */
  hashes?: Float64Array;
  /** Whether a last line is being held until the rest of it comes. */
  unfinished?: boolean;
  /** Whether an event is held in `progress`, as more of its lines may come. */
  holding?: boolean;
}

/** Messages from one partition. The body of each that has an `end` is in `bytes`, after that of the one before. */
export interface MessageBlock {
  origin: string;
  partition: string;
  bytes: Buffer;
  messages: (Omit<Message, 'body'> & { body?: unknown; end?: number })[];
}

export interface AvroInput {
  origin: string;
  partition: string | null;
  written: number;
  constants: Fields;
  blocks: AvroBlock[];
  /** How many of the file's records come before these blocks, and how many of all are stored already. */
  before: number;
  stored: number;
  /** Whether another server may load the file too, so that records need numbers to be known by. */
  numbered?: boolean;
}

export interface AvroEvents extends MessageEvents {
  /** How many of the file's records have now been read. */
  records: number;
  captured: boolean;
  /** Why the rest of the file cannot be read. */
  problem?: string;
}

/**
 * Makes enriched columns of the bytes that a source hands it. Calls are answered in the order in which they are made,
 * so a source may make several before it waits. Bytes must stay as they are until their call has been answered.
 * A `session` is any name under which the pipeline keeps a parser's state until `close`.
 */
export interface Pipeline {
  /** Nothing if `head` is too short to tell and `activity` is missing, which says that there is more. */
  detect(
    head: Buffer,
    activity?: Activity,
    path?: string,
    dateOrder?: TimeSettings['dateOrder'],
  ): Promise<Examined | Undetected | undefined>;
  openText(session: string, input: TextInput): Promise<void>;
  readText(session: string, bytes: Buffer): Promise<TextEvents>;
  /** Reads a last line that has no newline: whatever it holds if the input has `ended`, else only if it is whole. */
  flushText(session: string, ended: boolean, quietMs?: number): Promise<TextEvents>;
  openRecords(session: string, state: RecordState | null): Promise<void>;
  readMessages(session: string, block: MessageBlock): Promise<MessageEvents>;
  readAvro(session: string, input: AvroInput): Promise<AvroEvents>;
  close(session: string): Promise<void>;
  /** For events that an API or a query has already given as values. */
  readRows(rows: Row[], constants?: Fields): Promise<Events>;
  /** For events that a sender has read into columns. */
  readChunks(events: Events, constants: Fields): Promise<Events>;
}

/** The results of `calls` in order, with up to `depth` of them under way, so that the pipeline never waits for its caller. */
export async function* ahead<T>(
  calls: AsyncIterable<{ result: Promise<T> }>,
  depth: number,
): AsyncGenerator<T> {
  const pending: Promise<T>[] = [];
  try {
    let failure: { error: unknown } | undefined;
    const guarded = (async function* () {
      try {
        yield* calls;
      } catch (error) {
        failure = { error };
      }
    })();
    for await (const { result } of guarded) {
      result.catch(() => {});
      if (pending.push(result) >= depth) yield await pending.shift()!;
    }
    // What was read before a failure still counts.
    while (pending.length > 0) yield await pending.shift()!;
    if (failure) throw failure.error;
  } finally {
    await Promise.allSettled(pending);
  }
}
