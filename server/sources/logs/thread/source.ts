import { on } from 'node:events';
import type { InputStatus } from '../../../../shared/status.ts';
import type { Batch, Positions } from '../../../events/batch.ts';
import type { FileClassifier } from '../../archives/names.ts';
import type { Source, Warn } from '../../source.ts';
import { SLOT_BYTES, SLOTS, type FromReader, type Sent, type Settings, type ToReader } from './protocol.ts';
import { takeReader } from './spawn.ts';

function received({ block, ...batch }: Sent, slots: SharedArrayBuffer): Batch {
  const fields = block?.fields.map(({ text, ...packed }) => ({
    ...packed,
    text: Array.isArray(text) ? Buffer.from(slots, ...text) : Buffer.from(text),
  }));
  return { ...batch, block: block && { times: block.times, fields: fields! } };
}

/** A `LogSource` on a thread of its own, which finds, reads, parses and enriches, and hands over columns. */
export class ThreadedLogs implements Source {
  readonly id = 'logs';
  readonly prepared = true;
  private inputs: InputStatus[] = [];
  /** Each thread says everything afresh. */
  private readonly said = new Set<string>();

  constructor(
    private readonly settings: Settings,
    private readonly classifier: FileClassifier,
    private readonly warn: Warn,
  ) {}

  status(): InputStatus[] {
    return this.inputs;
  }

  async *read(positions: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const { settings, classifier } = this;
    const [reader, slots] = [takeReader(), new SharedArrayBuffer(SLOTS * SLOT_BYTES)];
    const tell = (...message: ToReader) => reader.postMessage(message);
    classifier.onCorrect = (path, isArchive) => tell('sorted', path, isArchive);
    tell('start', { settings, positions, sorted: classifier.found, slots });
    try {
      for await (const [message] of on(reader, 'message', { signal }) as AsyncIterable<[FromReader]>) {
        if (message[0] === 'end') return;
        if (message[0] === 'status') this.inputs = message[1];
        if (message[0] === 'sorted') classifier.adopt(message[1], message[2]);
        if (message[0] === 'warn' && this.said.size < this.said.add(message[1]).size) this.warn(message[1]);
        if (message[0] !== 'batch') continue;
        yield received(message[1], slots);
        tell('taken');
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      classifier.onCorrect = undefined;
      // It holds nothing that needs an orderly end: positions are the store's.
      void reader.on('error', () => {}).terminate();
    }
  }
}
