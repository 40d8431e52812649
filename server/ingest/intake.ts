import type { InputStatus } from '../../shared/api/sources.ts';
import type { Batch } from '../events/batch.ts';
import { backoff } from '../runtime/backoff.ts';
import { causeOf } from '../runtime/errors.ts';
import { pause } from '../runtime/timers.ts';
import type { Source, Warn } from '../sources/source.ts';
import type { StreamStore } from '../store/store.ts';
import { ingest, type IngestOptions } from './ingest.ts';

const RECOVERED_MS = 10_000;

/** A stream's sources, kept running. After a failure a source starts again from its stored position. */
export class Intake {
  private readonly failures = new Map<Source, string>();

  constructor(
    readonly stream: StreamStore,
    private readonly sources: Source[],
    private readonly options: IngestOptions = {},
  ) {}

  inputs(): InputStatus[] {
    const each = this.sources.map((source) => {
      const [inputs, note] = [source.status(), this.failures.get(source)];
      return note ? inputs.map((input): InputStatus => ({ ...input, state: 'failed', note })) : inputs;
    });
    // This is asked every second, and for thousands of files `flat` is many times slower.
    return ([] as InputStatus[]).concat(...each);
  }

  async run(signal: AbortSignal, warn: Warn, onBatch: (batch: Batch) => void): Promise<void> {
    const keepRunning = async (source: Source) => {
      for (let failures = 0; !signal.aborted;) {
        const recover = () => {
          this.failures.delete(source);
          failures = 0;
        };
        const stopListening = this.stream.onCommit(recover);
        // It may have nothing to store.
        const untroubled = setTimeout(recover, RECOVERED_MS);
        try {
          return await ingest(source, this.stream, signal, { ...this.options, onBatch });
        } catch (error) {
          const note = `events cannot be stored: ${causeOf(error)}`;
          if (this.failures.get(source) !== note) warn(`${this.stream.name}: ${note}; trying again.`);
          this.failures.set(source, note);
        } finally {
          stopListening();
          clearTimeout(untroubled);
        }
        await pause(backoff(++failures, 10_000), signal);
      }
    };
    await Promise.all(this.sources.map(keepRunning));
  }
}
