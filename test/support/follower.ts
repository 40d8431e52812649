import { FILE_NUMBER, RECORD_HASH } from '../../server/events/batch.ts';
import { RewriteFilter } from '../../server/ingest/rewrites.ts';
import { rowsOf } from '../../server/events/chunk.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { LogFolders } from '../../server/sources/logs/folder.ts';
import { QUIET_MS } from '../../server/sources/logs/checkpointer.ts';

/** Follows real files on a clock of its own, and keeps what a store would. */
export class Follower {
  rows = [];
  rejected = [];
  #stored = new Map();
  // Files written during the test are newer than this.
  #now = Date.now() - 5000;
  #folders;
  #rewrites;

  constructor(paths, options = {}) {
    this.options = {
      paths: [paths].flat(),
      pipeline: new LocalPipeline({}),
      skipCopies: false,
      follow: true,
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

  restart() {
    const positions = new Map([...this.#stored].map(([key, json]) => [key, JSON.parse(json)]));
    this.#folders = new LogFolders(this.options, positions, this.#now);
    this.#rewrites = new RewriteFilter({
      fileRecords: async ({ files }, { since = -Infinity, until = Infinity }) =>
        this.rows
          .filter((row) => files.includes(row[FILE_NUMBER]) && row.time >= since && row.time < until)
          .map((row) => [row.time, row[RECORD_HASH]]),
    });
  }

  /** One look, with no time passing. With `crashAfter`, the batch after that many is lost in a crash. */
  async glance({ crashAfter = Infinity, afterBatch = () => {} } = {}) {
    await this.#folders.look(this.#now);
    for await (const batch of this.#folders.read()) {
      const { chunks, rejected, positions } = this.#rewrites.applies(batch)
        ? await this.#rewrites.filter(batch)
        : batch;
      if (crashAfter-- <= 0) return this.restart();
      this.rows.push(...rowsOf(chunks));
      this.rejected.push(...rejected);
      for (const [key, position] of positions) this.#stored.set(key, JSON.stringify(position));
      afterBatch();
    }
    return this.paths;
  }

  /** Looks, lets the files fall quiet, and looks again. */
  async settle() {
    await this.glance();
    this.#now += QUIET_MS;
    return this.glance();
  }
}
