import { FILE_NUMBER, recordChangesOf } from '../../server/events/batch.ts';
import { rowsOf } from '../../server/events/chunk.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { decodeMessage, encodeMessage } from '../../server/push/wire.ts';
import { QUIET_MS } from '../../server/sources/logs/checkpointer.ts';
import { LogFolders } from '../../server/sources/logs/folder.ts';

const overWire = (chunks) =>
  decodeMessage(encodeMessage({ source: 'a', paths: 'b', now: 0, behind: 0 }, chunks)).chunks;

/** Follows real files on a clock of its own, and keeps what a store would. */
export class Follower {
  rows = [];
  rejected = [];
  #stored = new Map();
  // Files written during the test are newer than this.
  #now = Date.now() - 5000;
  #folders;
  /** Whether batches go through what a sender and a receiver say to each other. */
  overWire = false;
  /** Every warning that the terminal would have shown. */
  warnings = new Set();

  constructor(paths, options = {}) {
    this.options = {
      paths: [paths].flat(),
      pipeline: new LocalPipeline({}),
      skipCopies: false,
      follow: true,
      readRecords: async (kind) => this.#records(kind),
      ...options,
    };
    this.restart();
  }

  get paths() {
    return this.rows.map(({ path }) => path);
  }

  get status() {
    return this.#folders.status();
  }

  /** The hashes that are kept of files' records, in bytes. */
  get digestBytes() {
    const kinds = [...this.#stored].filter(([kind]) => kind !== 'logs');
    return kinds.flatMap(([, records]) => [...records.values()]).join('').length;
  }

  restart(options = {}) {
    this.#folders = new LogFolders({ ...this.options, ...options }, this.#records('logs'), this.#now);
  }

  #records(kind) {
    return new Map([...(this.#stored.get(kind) ?? [])].map(([key, json]) => [key, JSON.parse(json)]));
  }

  /** One look, with no time passing. With `crashAfter`, the batch after that many is lost in a crash. */
  async glance({ crashAfter = Infinity, afterBatch = () => {} } = {}) {
    await this.#folders.look(this.#now);
    for await (const batch of this.#folders.read()) {
      if (crashAfter-- <= 0) return this.restart();
      if (batch.obsolete)
        this.rows = this.rows.filter((row) => !batch.obsolete.files.includes(row[FILE_NUMBER]));
      for (const row of rowsOf(this.overWire ? overWire(batch.chunks) : batch.chunks)) this.rows.push(row);
      this.rejected.push(...batch.rejected);
      for (const [kind, changes] of recordChangesOf('logs', [batch])) {
        const records = this.#stored.get(kind) ?? this.#stored.set(kind, new Map()).get(kind);
        for (const [key, value] of changes)
          if (value === null) records.delete(key);
          else records.set(key, JSON.stringify(value));
      }
      afterBatch();
    }
    for (const { message } of this.#folders.warnings()) this.warnings.add(message);
    return this.paths;
  }

  /** Looks, lets the files fall quiet, and looks again. */
  async settle(ms = QUIET_MS) {
    await this.glance();
    this.#now += ms;
    return this.glance();
  }

  /** Settles until nothing waits any more. */
  async finish() {
    for (const ms of [QUIET_MS, QUIET_MS, 10 * QUIET_MS]) await this.settle(ms);
    return this.paths;
  }
}
