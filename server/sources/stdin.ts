import { randomUUID } from 'node:crypto';
import { addAbortSignal, pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { InputStatus } from '../../shared/status.ts';
import { causeOf } from '../errors.ts';
import { countOf, lastTimeOf, type Batch, type Positions } from '../events.ts';
import { chunksOf, isGzip } from '../formats/bytes.ts';
import { Detector, type Detection } from '../formats/detect.ts';
import { describeTime } from '../formats/event-time.ts';
import type { Format } from '../formats/format.ts';
import { Reader, startOf, type Reading } from '../formats/reader.ts';
import { archiveProblem } from './logs/inspect.ts';
import type { Source, Warn } from './source.ts';

const NAME = 'standard input';

async function* decompressed(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const chunks = input[Symbol.asyncIterator]();
  const first = await chunks.next();
  if (first.done) return;
  async function* all() {
    yield first.value as Buffer;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  for await (const chunk of isGzip(first.value) ? pipeline(all(), createGunzip(), () => {}) : all()) {
    yield* chunksOf(chunk as Buffer);
  }
}

/** A pipe. It cannot be read again, so it has no position. */
export class StdinSource implements Source {
  readonly id = 'stdin';
  private readonly input = {
    kind: 'file',
    name: NAME,
    state: 'waiting',
    events: 0,
    rejected: 0,
  } as InputStatus;

  constructor(
    private readonly pipe: Readable,
    private readonly options: { formats: Format[]; timeField?: string },
    private readonly warn: Warn,
  ) {}

  status(): InputStatus[] {
    return [this.input];
  }

  async *read(_: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const { formats, timeField } = this.options;
    const id = randomUUID();
    const detector = new Detector(formats);
    const unread: Buffer[] = [];
    let reader: Reader | undefined;
    let format: Format | undefined;

    const begin = (found: Detection): void => {
      if (!(format = found.format)) throw new Error(found.problem ?? 'it holds no events');
      reader = new Reader(found.format!, NAME, startOf(found.encoding), {
        timeField,
        arrival: { time: Date.now },
      });
      Object.assign(this.input, { state: 'following', format: format.name });
    };
    const batchOf = (reading: Reading): Batch => {
      const from = { id, name: NAME, before: this.input.events! };
      this.input.time = describeTime(
        format!.timeOrigin?.(reader!.progress.parser),
        'when the event was read',
      );
      this.input.events! += countOf(reading);
      this.input.rejected! += reading.rejected.length;
      this.input.lastEvent = lastTimeOf(reading) ?? this.input.lastEvent;
      return {
        ...reading,
        from,
        positions: new Map(),
        declared: format!.declared,
        more: this.pipe.readableLength > 0,
      };
    };

    try {
      for await (const chunk of decompressed(addAbortSignal(signal, this.pipe))) {
        unread.push(chunk);
        const found = reader ? undefined : detector.push(chunk);
        if (found) begin(found);
        if (reader) for (const bytes of unread.splice(0)) yield batchOf(reader.push(bytes));
      }
      if (!reader) begin(detector.finish('ended'));
      for (const bytes of unread) yield batchOf(reader!.push(bytes));
      yield batchOf(reader!.flush(true));
      this.input.note = 'has ended';
    } catch (error) {
      if (signal.aborted) return;
      Object.assign(this.input, { state: 'failed', note: archiveProblem(error) ?? causeOf(error) });
      this.warn(`${NAME}: ${this.input.note}.`);
    }
  }
}
