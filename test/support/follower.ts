import { rowsOf } from '../../server/events/blocks.ts';
import { FORMATS } from '../../server/formats/registry.ts';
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

  constructor(paths, options = {}) {
    this.options = { paths: [paths].flat(), formats: FORMATS, skipCopies: false, follow: true, ...options };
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
  }

  /** One look, with no time passing. With `crashAfter`, the batch after that many is lost in a crash. */
  async glance({ crashAfter = Infinity, afterBatch = () => {} } = {}) {
    await this.#folders.look(this.#now);
    for await (const { rows, block, rejected, positions } of this.#folders.read()) {
      if (crashAfter-- <= 0) return this.restart();
      this.rows.push(...(block ? rowsOf(block) : []), ...rows);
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
