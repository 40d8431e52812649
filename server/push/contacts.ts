import type { InputStatus } from '../../shared/api/sources.ts';
import type { Json } from '../../shared/columns.ts';
import { groupBy } from '../../shared/groups.ts';
import { DAY, SECOND } from '../../shared/time.ts';
import type { StreamStore } from '../store/store.ts';
import type { SenderMessage } from './wire.ts';

const RECORDS = 'senders';
const MAX_LISTED = 2000;
/** A sender that follows its files reports every 10 s. */
const AWAY_AFTER = 25 * SECOND;
const SAVE_EVERY = 20 * SECOND;
const FORGOTTEN = 30 * DAY;
/** A sender with more than this unread has a backlog. */
const BACKLOG_BYTES = 2 ** 16;

type Contact = {
  name: string;
  format: string;
  at: number;
  events: number;
  rejected: number;
  lastEvent?: number;
  /** What had to be guessed about its events. */
  guess?: string;
  /** These five are known only of `streamgauge send`. */
  started?: number;
  behind?: number;
  clockError?: number;
  trouble?: string;
  awaited?: boolean;
};

type Counts = Pick<Contact, 'events' | 'rejected' | 'lastEvent'>;

/** One source's contacts. Those that ended before the newest one started had other PATHs, and their counts are added to it. */
function withoutReplaced(contacts: Contact[]): Contact[] {
  const others = contacts.toSorted((a, b) => (b.started ?? 0) - (a.started ?? 0)).reverse();
  const newest = { ...others.pop()! };
  const isReplaced = ({ at }: Contact) => at < (newest.started ?? 0);
  for (const { events, rejected, lastEvent } of others.filter(isReplaced).reverse()) {
    newest.events += events;
    newest.rejected += rejected;
    newest.lastEvent ??= lastEvent;
  }
  return [...others.filter((contact) => !isReplaced(contact)), newest];
}

/** Who has pushed to a stream, for the Sources tab. Servers that share a store see each other's. */
export class Contacts {
  /** In the order in which they were last heard from. */
  private readonly known = new Map<string, Contact>();
  private readonly unsaved = new Set<string>();
  private savedAt = 0;
  private readonly startedAt = Date.now();

  constructor(private readonly store: StreamStore) {
    // While the store is away, the contacts stay as they are. The next change catches up.
    store.onRecords(RECORDS, () => void this.load().catch(() => {}));
  }

  async load(): Promise<void> {
    const stored = (await this.store.records(RECORDS)) as ReadonlyMap<string, Contact>;
    const all = [...stored, ...this.known].sort(([, a], [, b]) => a.at - b.at);
    this.known.clear();
    for (const [key, contact] of all) {
      this.known.delete(key);
      this.known.set(key, contact);
    }
    this.forgetOldest();
  }

  noteSender(key: string, message: SenderMessage, counts: Counts): void {
    const { source, companion, behind, trouble, now, read, after, backlog, uptime } = message;
    // A sender of version 0.3 does not say `backlog`. Only its next report shows that a run of deliveries has ended.
    const isStillSending = backlog === undefined && after !== undefined && this.known.get(key)?.awaited;
    this.note(key, {
      ...counts,
      name: source,
      format: companion ? `send (${companion})` : 'send',
      started: uptime === undefined ? undefined : Date.now() - uptime,
      behind,
      trouble,
      clockError: now - Date.now(),
      awaited: Boolean(backlog ?? (read || isStillSending || behind > BACKLOG_BYTES)),
    });
  }

  note(key: string, news: Omit<Contact, 'at'>): void {
    const [before, at] = [this.known.get(key), Date.now()];
    this.known.delete(key);
    this.known.set(key, {
      ...news,
      at,
      events: news.events + (before?.events ?? 0),
      rejected: news.rejected + (before?.rejected ?? 0),
      lastEvent: news.lastEvent ?? before?.lastEvent,
    });
    this.unsaved.add(key);
    this.forgetOldest();
    if (at - this.savedAt >= SAVE_EVERY) void this.save();
  }

  /** The list is only for people to read, so a failure costs nothing but its being up to date. */
  async save(): Promise<void> {
    const changes = new Map([...this.unsaved].map((key) => [key, (this.known.get(key) ?? null) as Json]));
    this.savedAt = Date.now();
    this.unsaved.clear();
    if (changes.size > 0) await this.store.putRecords(RECORDS, changes).catch(() => {});
  }

  status(): InputStatus[] {
    const now = Date.now();
    this.forgetOldest();
    return [...groupBy([...this.known.values()], ({ name, format }) => `${format} ${name}`).values()]
      .flatMap(withoutReplaced)
      .sort((a, b) => a.name.localeCompare(b.name) || a.format.localeCompare(b.format))
      .map(({ at, trouble, guess, ...contact }): InputStatus => {
        const isSender = contact.behind !== undefined;
        const isAway = isSender && now - at > AWAY_AFTER;
        // After a start, a sender has a moment to come back with what it has kept meanwhile.
        const isDue = isSender && at < this.startedAt && now - this.startedAt < AWAY_AFTER;
        return {
          ...{ ...contact, started: undefined },
          kind: 'sender',
          // What --reread has replaced may have been counted under a contact that is forgotten.
          events: Math.max(0, contact.events),
          lastContact: at,
          state: isAway ? 'waiting' : (contact.behind ?? 0) > 2 ** 20 ? 'reading' : 'following',
          behind: isAway ? undefined : contact.behind,
          note: isAway
            ? 'not heard from lately; what it has not sent waits in its files'
            : (trouble ?? guess),
          doubtful: Boolean(trouble),
          awaited: isDue || (!isAway && contact.awaited),
        };
      });
  }

  private forgetOldest(): void {
    for (const [key, { at }] of this.known) {
      if (this.known.size <= MAX_LISTED && Date.now() - at <= FORGOTTEN) return;
      this.known.delete(key);
      this.unsaved.add(key);
    }
  }
}
