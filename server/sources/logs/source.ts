import { setTimeout as sleep } from 'node:timers/promises';
import type { InputStatus } from '../../../shared/api/sources.ts';
import type { Batch, Positions } from '../../events/batch.ts';
import { Signal } from '../../runtime/signal.ts';
import type { Source, Warn } from '../source.ts';
import { QUIET_MS } from './checkpointer.ts';
import { LogFolders, type LogOptions } from './folder.ts';
import { Watcher } from './watcher.ts';

const POLL_MS = 400;
/** Files that have not changed for `QUIET_FOR` are polled this often. Where the watcher works, it hears of a write at once. */
const [QUIET_POLL_MS, QUIET_FOR] = [2000, 10_000];
/** Polling may take this share of the time at most, so very many files are polled less often. */
const POLL_SHARE = 0.005;
/** About what looking at one file costs. Timing a poll would count the waits of a busy machine too. */
const POLL_COST_MS = 0.03;
const MAX_POLL_MS = 30_000;
/** Listing the state of very many files may take this share of the time at most. */
const STATUS_SHARE = 0.01;
/** Writes that come in a rush are read together. */
const GATHER_MS = 15;

const pollMs = (files: number): number =>
  Math.min(MAX_POLL_MS, Math.max(POLL_MS, (files * POLL_COST_MS) / POLL_SHARE));

/** Log files, read to their end and, with `follow`, from then on. */
export class LogSource implements Source {
  readonly id = 'logs';
  readonly isPolled = true;
  private folders: LogFolders | undefined;
  private inputs: { list: InputStatus[]; stale: boolean; restUntil: number } = {
    list: [],
    stale: true,
    restUntil: 0,
  };
  private corrections = 0;
  private readonly said = new Set<string>();

  constructor(
    private readonly options: LogOptions,
    private readonly warn: Warn,
  ) {}

  /** Whether a file that was taken for an archive has turned out to be text since the last `read`. */
  get hasMore(): boolean {
    return (this.options.classifier?.corrections ?? 0) > this.corrections;
  }

  status(): InputStatus[] {
    const began = performance.now();
    if (this.inputs.stale && began >= this.inputs.restUntil) {
      const list = this.folders?.status() ?? [];
      this.inputs = { list, stale: false, restUntil: began + (performance.now() - began) / STATUS_SHARE };
    }
    return this.inputs.list;
  }

  async *read(positions: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const folders = (this.folders = new LogFolders(this.options, positions, Date.now()));
    const wakeup = new Signal();
    const watcher = new Watcher(() => wakeup.notify());
    let [nextPoll, nextSettling, changedAt] = [0, Infinity, performance.now()];
    try {
      while (!signal.aborted) {
        const now = performance.now();
        const touched = watcher.takeTouched();
        const polling = now >= nextPoll;
        // No event says that a file has gone quiet, and the next poll may be a long way off.
        if (now >= nextSettling) for (const path of folders.unsettled()) touched?.add(path);
        await folders.look(performance.timeOrigin + now, polling ? undefined : touched);
        if (this.options.follow) watcher.watch(folders.listing!.folders);
        for await (const batch of folders.read()) {
          this.inputs.stale = true;
          if (batch.positions.size > 0) changedAt = now;
          yield batch;
        }
        if (polling) {
          nextPoll =
            performance.now() +
            Math.max(now - changedAt > QUIET_FOR ? QUIET_POLL_MS : 0, pollMs(folders.listing!.files.size));
          this.sayWhatIsNew();
        }
        if (now >= nextSettling || nextSettling === Infinity)
          nextSettling = folders.unsettled().length > 0 ? performance.now() + QUIET_MS : Infinity;
        if (folders.unfinished) continue;
        this.corrections = this.options.classifier?.corrections ?? 0;
        if (!this.options.follow) return this.sayWhatIsNew();
        await sleep(GATHER_MS);
        await wakeup.wait(Math.min(nextPoll, nextSettling) - performance.now(), signal);
      }
    } finally {
      watcher.close();
    }
  }

  private sayWhatIsNew(): void {
    for (const { topic, message, kind } of this.folders!.warnings()) {
      if (!this.said.has(topic)) this.warn(message, kind);
      this.said.add(topic);
    }
  }
}
