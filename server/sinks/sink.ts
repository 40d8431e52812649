import type { InputStatus } from '../../shared/api/sources.ts';
import type { Dependant } from '../history/thinning.ts';
import { backoff } from '../runtime/backoff.ts';
import { causeOf } from '../runtime/errors.ts';
import { pause } from '../runtime/timers.ts';
import type { Warn } from '../sources/source.ts';

/** The kind of the records in which sinks keep their positions. */
export const SINKS = 'sinks';

/** Resolves once lookups and computed fields are up to date with the stored columns. Rejects while one of `needed` is missing. */
export type FieldsReady = (needed: string[]) => Promise<void>;

/** Takes events out of the store. It keeps its own position there, so it can fall behind and catch up. The methods of `Dependant` are optional. */
export interface Sink extends Dependant {
  /** With no secret in it. */
  readonly name: string;
  /** What it writes, as the Sources tab shows that. */
  readonly format: string;
  /** The milliseconds from one `write` to the next. */
  readonly every: number;
  /** Writes what is due. Resolves to whether more is due at once. If it rejects, it is tried again. */
  write(signal: AbortSignal): Promise<boolean>;
  progress(): Pick<InputStatus, 'position' | 'behind' | 'events' | 'note' | 'doubtful'>;
}

/** A sink, kept running. */
export class SinkRunner {
  private failing = false;
  private lastError: InputStatus['lastError'];

  constructor(private readonly sink: Sink) {}

  status(): InputStatus {
    const { name, format } = this.sink;
    const { failing, lastError } = this;
    return {
      kind: 'sink',
      name,
      format,
      state: failing ? 'failed' : 'following',
      lastError,
      ...this.sink.progress(),
      ...(failing && { note: lastError!.text }),
    };
  }

  async run(signal: AbortSignal, warn: Warn): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      let rest;
      try {
        const [began, { every }] = [performance.now(), this.sink];
        const said = this.sink.progress().note;
        const hasMore = await this.sink.write(signal).finally(() => {
          const { note } = this.sink.progress();
          if (note && note !== said) warn(`${this.sink.name}: ${note}.`);
        });
        // The interval counts from a round's start, but a slow round still leaves time for other work.
        rest = hasMore ? 0 : Math.max(every - (performance.now() - began), every / 5);
        [failures, this.failing] = [0, false];
      } catch (error) {
        if (signal.aborted) return;
        const text = `cannot be written: ${causeOf(error)}`;
        if (!this.failing || text !== this.lastError?.text) warn(`${this.sink.name}: ${text}; trying again.`);
        [this.failing, this.lastError, rest] = [true, { at: Date.now(), text }, backoff(++failures, 60_000)];
      }
      await pause(rest, signal);
    }
  }
}
