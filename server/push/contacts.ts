import type { Json } from '../../shared/columns.ts';
import type { InputStatus } from '../../shared/status.ts';
import { DAY, SECOND } from '../../shared/time.ts';
import type { StreamStore } from '../store/store.ts';

const RECORDS = 'senders';
const MAX_LISTED = 2000;
/** A sender that follows its files reports every 10 s. */
const AWAY_AFTER = 25 * SECOND;
const SAVE_EVERY = 20 * SECOND;
const FORGOTTEN = 30 * DAY;

type Contact = {
  name: string;
  format: string;
  at: number;
  events: number;
  rejected: number;
  lastEvent?: number;
  /** These three are known only of `streamgauge send`. */
  behind?: number;
  clockError?: number;
  trouble?: string;
};

/** Who has pushed to a stream, for the Sources tab. Servers that share a store see each other's. */
export class Contacts {
  private readonly known = new Map<string, Contact>();
  private readonly unsaved = new Set<string>();
  private savedAt = 0;

  constructor(private readonly store: StreamStore) {
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    store.onRecords(RECORDS, () => void this.load().catch(() => {}));
  }

  async load(): Promise<void> {
    for (const [key, contact] of (await this.store.records(RECORDS)) as ReadonlyMap<string, Contact>)
      if (contact.at > (this.known.get(key)?.at ?? Date.now() - FORGOTTEN)) this.known.set(key, contact);
  }

  note(key: string, news: Omit<Contact, 'at'>): void {
    const [before, at] = [this.known.get(key), Date.now()];
    if (!before && this.known.size >= MAX_LISTED) return;
    this.known.set(key, {
      ...news,
      at,
      events: news.events + (before?.events ?? 0),
      rejected: news.rejected + (before?.rejected ?? 0),
      lastEvent: news.lastEvent ?? before?.lastEvent,
    });
    this.unsaved.add(key);
    if (at - this.savedAt >= SAVE_EVERY) void this.save();
  }

  /** The list is only for people to read, so a failure costs nothing but its being up to date. */
  async save(): Promise<void> {
    const changes = new Map([...this.unsaved].map((key) => [key, this.known.get(key)! as Json]));
    this.savedAt = Date.now();
    this.unsaved.clear();
    if (changes.size > 0) await this.store.putRecords(RECORDS, changes).catch(() => {});
  }

  status(): InputStatus[] {
    return [...this.known.values()]
      .sort((a, b) => a.name.localeCompare(b.name))
      .map(({ at, trouble, ...contact }): InputStatus => {
        const isAway = contact.behind !== undefined && Date.now() - at > AWAY_AFTER;
        return {
          ...contact,
          kind: 'sender',
          lastContact: at,
          state: isAway ? 'waiting' : (contact.behind ?? 0) > 2 ** 20 ? 'reading' : 'following',
          behind: isAway ? undefined : contact.behind,
          note: isAway ? 'not heard from lately; what it has not sent waits in its files' : trouble,
          doubtful: Boolean(trouble),
        };
      });
  }
}
