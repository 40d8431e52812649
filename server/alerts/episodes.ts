import { hash } from 'node:crypto';
import pLimit from 'p-limit';
import type { Episode, Severity } from '../../shared/alerts.ts';
import type { Json } from '../../shared/columns.ts';
import { ceilTo, floorTo, iso, MINUTE } from '../../shared/time.ts';
import { writeView, type Range } from '../../shared/view.ts';
import type { StreamStore } from '../store/store.ts';
import type { Description, Finding, Named } from './rule.ts';

/** The kind of the records that hold episodes, silences and undelivered notifications, so that they commit together. */
export const ALERTS = 'alerts';
/** An episode whose trouble was last seen longer ago than this is history, and notifies nobody. */
export const FRESH = 15 * MINUTE;

interface Stored {
  id: string;
  rule: string;
  severity: Severity;
  finding: Finding;
  description: Description;
  tab?: string;
  /** What the webhooks were last told. */
  told?: 'raised' | 'resolved';
}

export interface Notifier {
  /** The records that will carry this news to each webhook. */
  prepare(event: 'raised' | 'resolved', episode: Episode): [string, Json][];
  /** Those records, among others perhaps, have been stored. */
  release(records: [string, Json][]): void;
}

const overlap = (a: Finding, b: Finding): boolean =>
  a.key === b.key && a.since <= (b.end ?? Infinity) && b.since <= (a.end ?? Infinity);
const topicOf = ({ rule, finding }: Stored): string => JSON.stringify([rule, finding.key]);

function rangeOf({ since, until, end }: Finding): Range {
  const margin = Math.max(5 * MINUTE, (until - since) / 2);
  if (end === null) return { kind: 'last', span: ceilTo(until - since + 2 * margin, 15 * MINUTE) };
  return { kind: 'between', from: floorTo(since - margin, MINUTE), to: ceilTo(until + margin, MINUTE) };
}

/** A stream's episodes, and what people have done about them. */
export class Episodes {
  /** Goes up with each change. */
  version = 0;
  private readonly stored = new Map<string, Stored>();
  private readonly silences = new Map<string, number>();
  /** Apart from the episodes, since any server may acknowledge while one other keeps those up to date. */
  private readonly acknowledged = new Map<string, true>();
  private readonly inTurn = pLimit(1);

  constructor(
    private readonly stream: StreamStore,
    records: ReadonlyMap<string, Json>,
    private readonly notifier?: Notifier,
  ) {
    for (const [key, value] of records) this.hold(key, value);
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    stream.onRecords(ALERTS, () => void this.reload().catch(() => {}));
  }

  /** Takes up what other servers have stored, and resolves to those records. */
  reload(): Promise<ReadonlyMap<string, Json>> {
    return this.inTurn(async () => {
      const records = await this.stream.records(ALERTS);
      const before = new Map(this.stored);
      for (const held of [this.stored, this.silences, this.acknowledged]) held.clear();
      for (const [key, value] of records) this.hold(key, value);
      // A finding that has not changed must stay the same object, which is how `update` knows it.
      for (const [id, old] of before)
        if (JSON.stringify(old) === JSON.stringify(this.stored.get(id))) this.stored.set(id, old);
      this.version++;
      // A write whose answer was lost may have stored notifications all the same.
      this.notifier?.release([...records]);
      return records;
    });
  }

  /** Newest first. */
  list(now: number, which: 'all' | 'firing' = 'all'): Episode[] {
    return [...this.stored.values()]
      .filter(({ finding }) => which === 'all' || finding.end === null)
      .sort((a, b) => b.finding.start - a.finding.start || a.id.localeCompare(b.id))
      .map((stored) => this.shown(stored, now));
  }

  get rules(): Set<string> {
    return new Set([...this.stored.values()].map(({ rule }) => rule));
  }

  /** Oldest first. */
  findings(rule: string): Finding[] {
    return this.of(rule)
      .map(({ finding }) => finding)
      .sort((a, b) => a.start - b.start);
  }

  has(id: string): boolean {
    return this.stored.has(id);
  }

  /** Makes `findings` all that the rule has. One that has only shifted, as late events make it, stays the same episode. */
  update(
    rule: Named & { tab?: string },
    findings: Finding[],
    describe: (finding: Finding) => Promise<Description>,
    now: number,
    term?: AbortSignal,
  ): Promise<void> {
    return this.change(now, async () => {
      const old = new Map(this.of(rule.name).map((stored) => [stored.finding, stored]));
      const changed = findings.filter((finding) => !old.delete(finding));
      const changes: [string, Stored | null][] = [];
      // The latest first, so that one which is firing keeps its id if its episode splits.
      for (const finding of changed.reverse()) {
        const before = [...old.values()].findLast((stored) => overlap(stored.finding, finding));
        if (before) old.delete(before.finding);
        if (JSON.stringify(before?.finding) === JSON.stringify(finding)) continue;
        const known = before && (before.told || this.acknowledged.has(before.id) || finding.end === null);
        const id = known
          ? before.id
          : hash('sha256', JSON.stringify([this.stream.name, rule.name, finding.key, finding.start])).slice(
              0,
              16,
            );
        if (before && before.id !== id) changes.unshift([before.id, null]);
        const { name, severity, tab } = rule;
        changes.push([
          id,
          { ...before, id, rule: name, severity, tab, finding, description: await describe(finding) },
        ]);
      }
      // Evaluating takes time, in which another server may have taken over.
      term?.throwIfAborted();
      return [...[...old.values()].map(({ id }): [string, null] => [id, null]), ...changes];
    });
  }

  /** Ends whatever a rule that no longer exists has left firing. */
  retire(rule: string, now: number): Promise<void> {
    return this.change(now, async () =>
      this.of(rule)
        .filter(({ finding }) => finding.end === null)
        .map((stored) => [stored.id, { ...stored, finding: { ...stored.finding, end: now } }]),
    );
  }

  acknowledge(id: string, acknowledged: boolean): Promise<void> {
    return this.inTurn(() => this.save(new Map([[`acknowledged/${id}`, acknowledged || null]])));
  }

  /** Silences this episode, and any more of the same kind, until then. */
  async silence(id: string, until: number | null): Promise<void> {
    const key = `silence/${topicOf(this.stored.get(id)!)}`;
    await this.inTurn(() => this.save(new Map([[key, until]])));
  }

  private of(rule: string): Stored[] {
    return [...this.stored.values()].filter((stored) => stored.rule === rule);
  }

  /** Stores changes, with the notifications that are due, in one transaction. */
  private change(now: number, make: () => Promise<[id: string, stored: Stored | null][]>): Promise<void> {
    return this.inTurn(async () => {
      const changes = new Map(await make());
      const news: [string, Json][] = [];
      for (const id of new Set([...changes.keys(), ...this.stored.keys()])) {
        const [before, after] = [
          this.stored.get(id),
          changes.has(id) ? changes.get(id) : this.stored.get(id),
        ];
        const event = this.eventFor(before, after, now);
        if (!event) continue;
        if (after) changes.set(id, { ...after, told: event });
        const subject = after ?? { ...before!, finding: { ...before!.finding, end: now } };
        news.push(...(this.notifier?.prepare(event, this.shown(subject, now)) ?? []));
      }
      if (changes.size === 0) return;
      await this.save(
        new Map([
          ...[...changes].map(([id, stored]) => [`episode/${id}`, stored] as [string, Json]),
          ...news,
        ]),
      );
      this.notifier?.release(news);
    });
  }

  private eventFor(
    before: Stored | undefined,
    after: Stored | null | undefined,
    now: number,
  ): Stored['told'] {
    const told = (after ?? before)?.told;
    if (after?.finding.end !== null) return told === 'raised' ? 'resolved' : undefined;
    const due = told !== 'raised' && now - after.finding.until < FRESH && !this.silenceOf(after, now);
    return due ? 'raised' : undefined;
  }

  private async save(records: Map<string, Json>): Promise<void> {
    await this.stream.putRecords(ALERTS, records);
    for (const [key, value] of records) this.hold(key, value);
    this.version++;
  }

  private hold(key: string, value: Json): void {
    const [kind, name = ''] = key.split(/\/(.*)/s);
    const held = { episode: this.stored, silence: this.silences, acknowledged: this.acknowledged }[kind!];
    if (value === null) held?.delete(name);
    else (held as Map<string, unknown> | undefined)?.set(name, value);
  }

  private silenceOf(stored: Stored, now: number): number | undefined {
    const until = stored.finding.end === null ? this.silences.get(topicOf(stored)) : undefined;
    return until !== undefined && until > now ? until : undefined;
  }

  private shown(stored: Stored, now: number): Episode {
    const { id, rule, severity, finding, description, tab } = stored;
    const view = writeView({
      stream: this.stream.name,
      range: tab ? { kind: 'auto' } : rangeOf(finding),
      filters: description.filters,
      search: '',
    });
    const silence = this.silenceOf(stored, now);
    return {
      id,
      stream: this.stream.name,
      rule,
      severity,
      start: iso(finding.start),
      end: finding.end === null ? null : iso(finding.end),
      status: description.status ?? null,
      path: description.path ?? null,
      message: description.message,
      since: iso(finding.since),
      until: iso(finding.until),
      view: tab ? `tab=${tab}&${view}` : view,
      acknowledged: this.acknowledged.has(id),
      silencedUntil: silence === undefined ? null : iso(silence),
    };
  }
}
