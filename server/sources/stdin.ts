import { randomUUID } from 'node:crypto';
import { addAbortSignal, type Readable } from 'node:stream';
import type { InputStatus } from '../../shared/status.ts';
import { countOf, lastTimeOf, type Batch, type Positions } from '../events/batch.ts';
import { archiveProblem, unpacked } from '../formats/compression.ts';
import { Detector, type Detection } from '../formats/detect.ts';
import { describeTime } from '../formats/event-time.ts';
import { declaredBy, timeSettingsOf, type Format, type TimeSettings } from '../formats/format.ts';
import { Reader, type Reading } from '../formats/reader.ts';
import { causeOf } from '../runtime/errors.ts';
import type { Source, Warn } from './source.ts';

const NAME = 'standard input';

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
    private readonly options: TimeSettings & { formats: Format[] },
    private readonly warn: Warn,
  ) {}

  status(): InputStatus[] {
    return [this.input];
  }

  async *read(_: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const settings = timeSettingsOf(this.options);
    const id = randomUUID();
    const detector = new Detector(this.options.formats, settings);
    const unread: Buffer[] = [];
    let reader: Reader | undefined;
    let format: Format | undefined;

    const begin = (found: Detection): void => {
      if (!found.format) throw new Error(found.problem ?? 'it holds no events');
      format = found.format;
      reader = new Reader(found.format!, NAME, found.start, { ...settings, arrival: { time: Date.now } });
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
        declared: declaredBy(format, format!.timeOrigin?.(reader!.progress.parser)),
        more: this.pipe.readableLength > 0,
      };
    };

    try {
      for await (const chunk of unpacked(addAbortSignal(signal, this.pipe))) {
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
