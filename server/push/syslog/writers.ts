// Finds the format of what each program sends, and goes on finding it: no message fixes it for the later ones.

import { randomUUID } from 'node:crypto';
import { LOG_SOURCE } from '../../../shared/columns.ts';
import { CHUNK, chunksOf, standalone } from '../../formats/bytes/buffers.ts';
import type { Contents } from '../../formats/reading/contents.ts';
import { startOf, type Progress } from '../../formats/reading/reader.ts';
import { isAppFormat } from '../../formats/syntax/app/format.ts';
import type { Pipeline } from '../../sources/pipeline.ts';
import type { ReadEvents } from '../body.ts';
import { joinEvents } from '../inbox.ts';
import type { Message } from './message.ts';

const MAX_WRITERS = 5000;
/** A format is looked for again each time that its writer's lines have doubled, until there is this much of them. */
const SAMPLE_BYTES = 16_384;

/** A format that some of a writer's lines are in, and how far its reader has come. */
interface Reader {
  format: string;
  contents: Contents;
  progress: Progress;
  holding?: boolean;
}

/** One program on one machine. */
interface Writer {
  host: string;
  tag: string;
  heardAt: number;
  /** It takes any line, so none is rejected. */
  messages: Reader;
  /** For each other shape of its lines: the format, the lines that it was found from, and their size when it was. */
  shapes: Map<string, { reader?: Reader; sample: string; triedAt: number }>;
}

const readersOf = ({ messages, shapes }: Writer): Reader[] => [
  messages,
  ...[...shapes.values()].flatMap(({ reader }) => reader ?? []),
];
const isHolding = (writer: Writer): boolean => readersOf(writer).some(({ holding }) => holding);

export const writerOf = ({ host, tag }: Pick<Message, 'host' | 'tag'>): string => `${host} ${tag}`;

export class Writers {
  /** In the order in which they were last heard from. */
  private readonly known = new Map<string, Writer>();

  constructor(private readonly pipeline: Pipeline) {}

  /** Those that hold an event, which time alone will bring out. */
  holding(): string[] {
    return [...this.known].flatMap(([key, writer]) => (isHolding(writer) ? key : []));
  }

  /** The events of one writer's next messages. With none, it gives what has been held long enough. */
  async read(key: string, messages: Message[], ended: boolean): Promise<(ReadEvents & { host: string })[]> {
    const writer = messages.length > 0 ? this.heard(key, messages[0]!) : this.known.get(key)!;
    const isLast = ended || !this.known.has(key);
    const [all, read] = [[] as ReadEvents[], new Set<Message>()];
    const readWith = async (reader: Reader, some: Message[], isLastUse = isLast) => {
      const { line } = reader.progress.split;
      const events = await this.readAs(writer, reader, some, isLastUse);
      const rejected = new Set(events.rejected.map((rejection) => rejection.line - line));
      // What one format rejects is given to the next, and at last to the reader of messages.
      all.push({
        ...events,
        rejected: reader === writer.messages ? events.rejected : [],
        contents: reader.contents,
      });
      some.forEach((message, at) => rejected.has(at) || read.add(message));
    };

    for (const shape of new Set([...writer.shapes.keys(), ...messages.map((message) => message.shape)])) {
      if (shape === 'text') continue;
      const state = writer.shapes.get(shape) ?? { sample: '', triedAt: 0 };
      const unread = () => messages.filter((message) => message.shape === shape && !read.has(message));
      const replaceReader = async (sample: string) => {
        const found = await this.detect(sample);
        if (found && state.reader?.holding) await readWith(state.reader, [], true);
        state.reader = found ?? state.reader;
        return found;
      };
      writer.shapes.set(shape, state);
      if (state.triedAt < SAMPLE_BYTES) state.sample += sampleOf(unread());
      if (
        state.sample.length > 2 * state.triedAt ||
        (state.sample.length >= SAMPLE_BYTES && state.triedAt < SAMPLE_BYTES)
      ) {
        await replaceReader(state.sample);
        state.triedAt = state.sample.length;
      }
      if (state.triedAt >= SAMPLE_BYTES) state.sample = '';
      if (state.reader && (unread().length > 0 || state.reader.holding))
        await readWith(state.reader, unread());
      // A server's format can be changed while it runs. A line that only mentions a request is not worth asking about.
      const left = shape === 'mention' ? [] : unread();
      if (left.length > 0 && (await replaceReader(sampleOf(left)))) await readWith(state.reader!, left);
    }
    const rest = messages.filter((message) => !read.has(message));
    if (rest.length > 0 || writer.messages.holding) await readWith(writer.messages, rest);
    return all.map((events) => ({ ...events, host: writer.host }));
  }

  private async detect(sample: string): Promise<Reader | undefined> {
    const found = await this.pipeline.detect(standalone(Buffer.from(sample)), 'ended');
    if (found?.format === undefined || isAppFormat(found.format)) return undefined;
    return { format: found.format, contents: found.contents, progress: found.start };
  }

  private async readAs(writer: Writer, reader: Reader, messages: Message[], isLast: boolean) {
    const [{ pipeline }, session] = [this, randomUUID()];
    await pipeline.openText(session, {
      origin: `syslog from ${writerOf(writer)}`,
      format: reader.format,
      progress: reader.progress,
      constants: { [LOG_SOURCE]: writer.host },
    });
    try {
      const parts = [];
      for (const chunk of chunksOf(Buffer.from(messages.map(({ line }) => line).join('')), 8 * CHUNK))
        parts.push(await pipeline.readText(session, standalone(chunk)));
      // A trace comes quicker over a socket than into a file, so it is waited for a quarter as long.
      const last = await pipeline.flushText(session, isLast, 4 * (Date.now() - writer.heardAt));
      Object.assign(reader, { progress: last.progress, holding: last.holding });
      return joinEvents([...parts, last]);
    } finally {
      await pipeline.close(session);
    }
  }

  /** When there are too many writers, the one that has been quiet the longest is forgotten, unless it holds an event. */
  private heard(key: string, { host, tag }: Message): Writer {
    const { known } = this;
    const messages: Reader = { format: 'app', contents: 'app', progress: startOf('utf8', { spelling: 0 }) };
    const writer = known.get(key) ?? { host, tag, heardAt: 0, messages, shapes: new Map() };
    known.delete(key);
    for (const [other, quiet] of known) {
      if (known.size < MAX_WRITERS) break;
      if (!isHolding(quiet)) known.delete(other);
    }
    if (known.size < 2 * MAX_WRITERS) known.set(key, writer);
    return Object.assign(writer, { heardAt: Date.now() });
  }
}

function sampleOf(messages: Message[]): string {
  let sample = '';
  for (const { line } of messages) if ((sample += line).length >= SAMPLE_BYTES) break;
  return sample;
}
