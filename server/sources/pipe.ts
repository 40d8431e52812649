import { randomUUID } from 'node:crypto';
import { constants, openSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import { addAbortSignal, type Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { InputStatus } from '../../shared/api/sources.ts';
import type { Batch, Positions } from '../events/batch.ts';
import { countOf, lastTimeOf } from '../events/chunk.ts';
import { CHUNK, chunksOf, standalone } from '../formats/bytes/buffers.ts';
import { archiveProblem, unpacked } from '../formats/bytes/compression/unpack.ts';
import { describeTime, labelOf } from '../formats/values/event-time.ts';
import { causeOf } from '../runtime/errors.ts';
import { pause } from '../runtime/timers.ts';
import { QUIET_MS } from './logs/checkpointer.ts';
import type { Pipeline, TextEvents } from './pipeline.ts';
import { warningsAbout, type Source, type Warn } from './source.ts';

const ARRIVAL = 'when the event was read';
/** Up to this size, the format is looked for whenever more has come. After it, only when the size has doubled. */
const EAGER_BYTES = 4 * CHUNK;

/** `-`, a named pipe, or what a shell makes of `<(command)`. */
export function isPipe(path: string): boolean {
  try {
    return path === '-' || statSync(path).isFIFO() || path === '/dev/stdin';
  } catch {
    return false;
  }
}

/** Opening a named pipe in the usual way would block a thread until it has a writer, and with it the exit. */
export const openPipe = (path: string): Readable =>
  path === '-' || path === '/dev/stdin'
    ? process.stdin
    : new Socket({ fd: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), writable: false });

/** A pipe cannot be read again, so it has no position. With `follow`, a named one is read from each writer in turn. */
export class PipeSource implements Source {
  readonly id: string;
  private readonly input: InputStatus;

  constructor(
    private readonly path: string,
    private readonly options: { pipeline: Pipeline; follow: boolean },
    private readonly warn: Warn,
  ) {
    this.id = path === '-' ? 'stdin' : `pipe ${path}`;
    this.input = {
      kind: 'file',
      name: path === '-' ? 'standard input' : path,
      state: 'waiting',
      events: 0,
      rejected: 0,
    };
  }

  status(): InputStatus[] {
    return [this.input];
  }

  async *read(_: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const { input, options, path } = this;
    const reopens = options.follow && path !== '-' && !/^\/(dev|proc)\//.test(path);
    do {
      const session = randomUUID();
      try {
        yield* this.readToEnd(addAbortSignal(signal, openPipe(path)), session);
        input.note = reopens ? 'waiting for the next writer' : 'has ended';
      } catch (error) {
        if (signal.aborted) return;
        Object.assign(input, { state: 'failed', note: archiveProblem(error) ?? causeOf(error) });
        this.warn(`${input.name}: ${input.note}.`);
      } finally {
        await options.pipeline.close(session);
      }
      if (reopens && input.state === 'failed') await pause(1000, signal);
    } while (reopens && isPipe(path));
  }

  private async *readToEnd(pipe: Readable, session: string): AsyncGenerator<Batch> {
    const { input } = this;
    const { pipeline } = this.options;
    let [before, isHolding] = [0, false];
    const batchOf = ({
      chunks,
      rejected,
      declared,
      format,
      timeOrigin,
      holding = false,
    }: TextEvents): Batch => {
      isHolding = holding;
      const time = describeTime(timeOrigin, ARRIVAL);
      if (timeOrigin?.field === null && chunks.length > 0 && !input.untimed)
        this.warn(`${input.name}: event time is ${time}.`);
      const from = { id: session, name: input.name, before };
      before += countOf(chunks);
      Object.assign(input, {
        format: labelOf(format, timeOrigin),
        ...(chunks.length > 0 && { time, untimed: timeOrigin?.field === null }),
        events: input.events! + countOf(chunks),
        rejected: input.rejected! + rejected.length,
        lastEvent: lastTimeOf(chunks) ?? input.lastEvent,
      });
      return { chunks, rejected, declared, from, positions: new Map(), more: pipe.readableLength > 0 };
    };

    const unread: Buffer[] = [];
    let [opened, size, tried] = [false, 0, 0];
    const open = async (ended: boolean) => {
      const found = await pipeline.detect(Buffer.concat(unread), ended ? 'ended' : undefined);
      tried = size;
      if (!found) return;
      if (found.format === undefined) throw new Error(found.problem ?? 'it holds no events');
      await pipeline.openText(session, { origin: input.name, format: found.format, progress: found.start });
      Object.assign(input, { state: 'following', note: undefined, interpretations: found.interpretations });
      for (const warning of warningsAbout(found.interpretations)) this.warn(`${input.name}: ${warning}.`);
      opened = true;
    };
    async function* drain() {
      for (const bytes of chunksOf(Buffer.concat(unread.splice(0)), EAGER_BYTES))
        yield batchOf(await pipeline.readText(session, standalone(bytes)));
    }

    const chunks = unpacked(pipe)[Symbol.asyncIterator]();
    for (let [next, quietMs] = [chunks.next(), 0]; ;) {
      // A held event comes out when the pipe has been quiet.
      const arrived = await (isHolding ? Promise.race([next, sleep(QUIET_MS)]) : next);
      if (!arrived) {
        yield batchOf(await pipeline.flushText(session, false, (quietMs += QUIET_MS)));
        continue;
      }
      if (arrived.done) break;
      const chunk = arrived.value;
      unread.push(chunk);
      size += chunk.length;
      if (!opened && (size <= EAGER_BYTES || size >= 2 * tried)) await open(false);
      if (opened) yield* drain();
      [next, quietMs] = [chunks.next(), 0];
    }
    if (!opened) await open(true);
    yield* drain();
    yield batchOf(await pipeline.flushText(session, true));
  }
}
