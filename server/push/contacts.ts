import type { Json } from '../../shared/columns.ts';
import { groupBy } from '../../shared/groups.ts';
import type { InputStatus } from '../../shared/status.ts';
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
  /** When it was first heard from. */
  since?: number;
  events: number;
  rejected: number;
  lastEvent?: number;
  /** These four are known only of `streamgauge send`. */
  behind?: number;
  clockError?: number;
  trouble?: string;
  awaited?: boolean;
};

type Counts = Pick<Contact, 'events' | 'rejected' | 'lastEvent'>;

export const storedContacts = (store: StreamStore) =>
  store.records(RECORDS) as Promise<ReadonlyMap<string, Contact>>;

/** Who has pushed to a stream, for the Sources tab. Servers that share a store see each other's. */
export class Contacts {
  /** In the order in which they were last heard from. */
  private readonly known = new Map<string, Contact>();
  private readonly unsaved = new Set<string>();
  private savedAt = 0;
  private readonly startedAt = Date.now();

  constructor(private readonly store: StreamStore) {
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    store.onRecords(RECORDS, () => void this.load().catch(() => {}));
  }

  async load(): Promise<void> {
    const all = [...(await storedContacts(this.store)), ...this.known].sort(([, a], [, b]) => a.at - b.at);
    this.known.clear();
    for (const [key, contact] of all) {
      this.known.delete(key);
      this.known.set(key, contact);
    }
    this.forgetOldest();
  }

  noteSender(key: string, message: SenderMessage, counts: Counts): void {
    const { source, companion, behind, trouble, now, read, after, backlog } = message;
    // Senders of earlier releases do not say `backlog`. Only their next report shows that a run of deliveries has ended.
    const isStillSending = backlog === undefined && after !== undefined && this.known.get(key)?.awaited;
    this.note(key, {
      ...counts,
      name: source,
      format: companion ? `send (${companion})` : 'send',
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
      since: before ? before.since : at,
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
    const all = [...this.known.values()];
    const alike = groupBy(all, ({ name, format }) => `${format} ${name}`);
    return all
      .sort(
        (a, b) =>
          a.name.localeCompare(b.name) || a.format.localeCompare(b.format) || (a.since ?? 0) - (b.since ?? 0),
      )
      .map((contact) => this.statusOf(contact, alike.get(`${contact.format} ${contact.name}`)!, now));
  }

  private statusOf({ at, trouble, ...contact }: Contact, alike: Contact[], now: number): InputStatus {
    const status = { ...contact, since: undefined, kind: 'sender' as const, lastContact: at };
    const isSender = contact.behind !== undefined;
    // After a start, a sender has a moment to come back with what it has kept meanwhile.
    const isDue = isSender && at < this.startedAt && now - this.startedAt < AWAY_AFTER;
    if (!isSender || now - at <= AWAY_AFTER) {
      const state = (contact.behind ?? 0) > 2 ** 20 ? 'reading' : 'following';
      return {
        ...status,
        state,
        note: trouble,
        doubtful: Boolean(trouble),
        awaited: isDue || contact.awaited,
      };
    }
    const isReplaced = alike.some(({ since = 0 }) => since > at);
    return {
      ...status,
      state: isReplaced ? 'done' : 'waiting',
      behind: undefined,
      note: isReplaced
        ? 'this source has since been started with other PATHs'
        : 'not heard from lately; what it has not sent waits in its files',
      doubtful: Boolean(trouble),
      awaited: isDue,
    };
  }

  private forgetOldest(): void {
    for (const [key, { at }] of this.known) {
      if (this.known.size <= MAX_LISTED && Date.now() - at <= FORGOTTEN) return;
      this.known.delete(key);
      this.unsaved.add(key);
    }
  }
}
