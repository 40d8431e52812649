import { existsSync } from 'node:fs';
import { mkdir, rm, statfs, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { ServerReport } from '../../shared/api/sources.ts';
import { short } from '../../shared/numbers.ts';
import { describeSpan, HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import type { Leadership } from '../cluster/leadership.ts';
import { causeOf } from '../runtime/errors.ts';
import { pause } from '../runtime/timers.ts';
import type { Warn } from '../sources/source.ts';
import type { Store } from '../store/store.ts';
import { answerRequests, type Answers } from './requests.ts';
import type { Retention } from './retention.ts';

const MAX_NOTES = 20;
const MIN_JUMP = 5 * SECOND;
/** After the clock has jumped, old events may only look old. It has this long to come back before any is removed. */
const DISTRUST = 6 * HOUR;
/** Is there while a server runs, so one that finds it knows how the last has ended. */
const RUNNING = 'streamgauge.running';

/** There should be room for a backup, though no disk need be more than 5% empty for that. */
export function diskWarning(free: number, total: number, stored: number): string | undefined {
  if (free >= Math.max(500e6, Math.min(total / 20, stored))) return undefined;
  return `Only ${short(free, 'bytes')} is free on the disk that holds the store: make room, or set a retention`;
}

/** Looks after the server itself: its disk, its clock, retention and backups. */
export class Maintenance {
  readonly report: ServerReport;
  private jumpedAt = -Infinity;

  constructor(
    private readonly store: Store,
    private readonly folder: string,
    private readonly say: { warn: Warn; inform: Warn },
  ) {
    this.report = { store: store.name, notes: [] };
  }

  async run(
    signal: AbortSignal,
    leadership: Leadership,
    erasure: Answers['erasure'],
    retention?: Retention,
  ): Promise<void> {
    if (this.store.notice) this.note(this.store.notice, 'warn');
    const marker = join(this.folder, RUNNING);
    if (existsSync(marker))
      this.note('the last run did not end cleanly; reading has gone on from what it had stored', 'warn');
    await mkdir(this.folder, { recursive: true, mode: 0o700 })
      .then(() => writeFile(marker, ''))
      .catch(() => {});

    let offset = Date.now() - performance.now();
    const watchClock = () => {
      const jump = Date.now() - performance.now() - offset;
      offset += jump;
      if (Math.abs(jump) < MIN_JUMP) return;
      this.jumpedAt = performance.now();
      this.note(
        `the clock jumped ${jump > 0 ? 'forward' : 'back'} by ${describeSpan(Math.abs(jump))}`,
        'warn',
      );
    };
    const enforce = async () => {
      watchClock();
      if (!retention || !leadership.held) return;
      const now = performance.now() - this.jumpedAt < DISTRUST ? undefined : Date.now();
      for (const text of await retention.enforce(now, signal)) this.note(text, 'inform');
    };
    await Promise.all([
      this.every(SECOND, signal, 'look at the clock', async () => watchClock()),
      this.every(SECOND, signal, 'look for the requests of other commands', () =>
        answerRequests(this.folder, { backup: this.store.backUp, erasure }),
      ),
      this.every(5 * SECOND, signal, 'measure the store', () => this.measure()),
      this.every(MINUTE, signal, 'apply the retention', enforce),
    ]);
    await rm(marker, { force: true }).catch(() => {});
  }

  private async measure(): Promise<void> {
    const { report } = this;
    report.bytes = await this.store.usage().then(
      ({ bytes, log = 0 }) => bytes + log,
      () => report.bytes,
    );
    // A store that is backed up from here is one that lies here.
    if (!this.store.backUp) return;
    const { bavail, blocks, bsize } = await statfs(this.folder);
    const warning = diskWarning((report.free = bavail * bsize), blocks * bsize, report.bytes ?? 0);
    if (warning && !report.warning) this.say.warn(`${warning}.`);
    report.warning = warning;
  }

  private async every(
    ms: number,
    signal: AbortSignal,
    what: string,
    work: () => Promise<void>,
  ): Promise<void> {
    while (!signal.aborted) {
      await work().catch(
        (error: unknown) => signal.aborted || this.note(`could not ${what}: ${causeOf(error)}`, 'warn'),
      );
      await pause(ms, signal);
    }
  }

  private note(what: string, level: 'warn' | 'inform'): void {
    const text = `${what[0]!.toUpperCase()}${what.slice(1)}.`;
    const others = this.report.notes.filter((note) => note.text !== text);
    if (others.length === this.report.notes.length) this.say[level](text);
    this.report.notes = [{ at: Date.now(), text }, ...others].slice(0, MAX_NOTES);
  }
}
