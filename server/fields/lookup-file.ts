import { describeSpan, SECOND } from '../../shared/time.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { statFile } from '../sources/logs/discover.ts';
import type { StreamStore } from '../store/store.ts';
import { parseLookup, readLookupFile, type Lookup, type LookupTable } from './lookup.ts';

/** The last good text of each lookup, so that a mistake does not take its fields away after a restart either. */
const RECORDS = 'lookups';
/** How long a file must stay unchanged before it is used. The more it looks half written, the longer. */
const WAITS = { changed: SECOND, shorter: 5 * SECOND, cutOff: 60 * SECOND };

type Version = LookupTable & { text: string };

function waitFor(next: Version, last: Version): number {
  const endsInLine = (text: string) => !/[\r\n]$/.test(text);
  const hasFewer = next.keys.length < last.keys.length;
  const isCut = endsInLine(next.text) && (next.endsShort || (hasFewer && !endsInLine(last.text)));
  if (isCut && next.text !== last.text) return WAITS.cutOff;
  return hasFewer || (endsInLine(next.text) && !endsInLine(last.text)) ? WAITS.shorter : WAITS.changed;
}

/** One lookup's file. A version that is wrong, or may still be being written, never replaces the last good one. */
export class LookupFile {
  /** The version that is in use. */
  table: Version | undefined;
  /** Why that is not what the file holds now. */
  problem: { note: string; state: 'waiting' | 'failed' } | undefined;
  private seen: { stamp: string; since: number; read: Version | string; isSettled?: boolean } | undefined;

  constructor(
    readonly lookup: Lookup,
    private readonly store: StreamStore,
  ) {}

  async check(now: number): Promise<void> {
    const { lookup, store } = this;
    const key = JSON.stringify([lookup.file, lookup.key]);
    if (!this.seen) {
      const text = (await store.records(RECORDS)).get(key) as string | undefined;
      this.table = text === undefined ? undefined : { ...parseLookup(lookup, text), text };
    }
    const file = await statFile(lookup.file, true).catch(() => undefined);
    const stamp = `${file?.identity} ${file?.version}`;
    if (this.seen?.stamp !== stamp) {
      const since = this.seen ? now : Math.min(now, file?.modified ?? 0);
      this.seen = { stamp, since, read: await this.read() };
    }

    const { seen, table: last } = this;
    const { read } = seen;
    if (seen.isSettled) return;
    const wait = !last ? 0 : typeof read === 'string' ? WAITS.changed : waitFor(read, last);
    if (Math.abs(now - seen.since) < wait) {
      const note = `it looks half written, so the last version stays until the file has been unchanged for ${describeSpan(wait)}`;
      if (wait > WAITS.changed) this.problem = { note, state: 'waiting' };
      return;
    }
    if (typeof read === 'string') {
      this.problem = { note: last ? `${read}; the last good version stays` : read, state: 'failed' };
    } else {
      if (read.text !== last?.text) {
        await store.putRecords(RECORDS, new Map([[key, read.text]]));
        this.table = read;
      }
      this.problem = undefined;
    }
    seen.isSettled = true;
  }

  /** The file as it is now, or what is wrong with it. */
  private async read(): Promise<Version | string> {
    try {
      const text = await readLookupFile(this.lookup.file);
      return { ...parseLookup(this.lookup, text), text };
    } catch (error) {
      return error instanceof UserError ? error.message : `it cannot be read: ${causeOf(error)}`;
    }
  }
}
