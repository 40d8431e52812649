import { hash } from 'node:crypto';
import pLimit from 'p-limit';
import type { Episode, Marker } from '../../../shared/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { writeFilter } from '../../../shared/filter.ts';
import { ceilTo, floorTo, iso, MINUTE } from '../../../shared/time.ts';
import { writeView, type Range } from '../../../shared/view.ts';
import type { StreamStore } from '../../store/store.ts';
import type { Description, Finding, Named } from '../rules/rule.ts';
import {
  endOf,
  headlineOf,
  incidentsOf,
  isCritical,
  isFiring,
  type Incident,
  type Stored,
} from './incidents.ts';

/** The kind of the records that hold episodes, silences and undelivered notifications, so that they commit together. */
export const ALERTS = 'alerts';
/** An episode whose trouble was last seen longer ago than this is history, and notifies nobody. */
export const FRESH = 15 * MINUTE;
const MAX_RELATED = 20;

export interface Notifier {
  /** The records that will carry this news to each target. */
  prepare(event: 'raised' | 'resolved', episode: Episode): [string, Json][];
  /** Those records, among others perhaps, have been stored. */
  release(records: [string, Json][]): void;
}

const overlap = (a: Finding, b: Finding): boolean =>
  a.key === b.key && a.since <= (b.end ?? Infinity) && b.since <= (a.end ?? Infinity);
const topicOf = ({ rule, finding }: Stored): string => JSON.stringify([rule, finding.key]);

const ended = (stored: Stored, end: number): Stored => ({ ...stored, finding: { ...stored.finding, end } });

function rangeOf(since: number, until: number, end: number | null): Range {
  const margin = Math.max(5 * MINUTE, (until - since) / 2);
  if (end === null) return { kind: 'last', span: ceilTo(until - since + 2 * margin, 15 * MINUTE) };
  return { kind: 'between', from: floorTo(since - margin, MINUTE), to: ceilTo(until + margin, MINUTE) };
}

/** A stream's episodes, and what people have done about them. */
export class Episodes {
  /** Goes up with each change. */
  version = 0;
  /** How late the stream's events usually come. */
  delay = 0;
  /** What began or ended before this moment notifies nobody. */
  quietBefore = -Infinity;
  /** Gives the latest marker in the half hour before a moment. */
  markerBefore: (time: number) => Marker | undefined = () => undefined;
  private grouped: { version: number; incidents: Incident[] } | undefined;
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
  list(now: number, which: 'all' | 'firing' | 'announced' = 'all'): Episode[] {
    return this.incidents
      .filter(
        (incident) =>
          which === 'all' || (isFiring(incident) && (which === 'firing' || incident[0].told === 'raised')),
      )
      .map((incident) => this.shown(incident, now))
      .reverse();
  }

  get rules(): Set<string> {
    return new Set([...this.stored.values()].map(({ rule }) => rule));
  }

  /** Oldest first, without those that an earlier version of a built-in rule has ended. */
  findings({ name: rule, builtIn }: Named & { builtIn?: boolean }): Finding[] {
    return this.of(rule)
      .filter(({ joins, finding }) => !builtIn || joins || finding.end === null)
      .map(({ finding }) => finding)
      .sort((a, b) => a.start - b.start);
  }

  get(id: string, now: number): Episode {
    return this.shown(this.incidentOf(id), now);
  }

  has(id: string): boolean {
    return this.stored.has(id);
  }

  /** Makes `findings` all that the rule has. One that has only shifted, as late events make it, stays the same episode. */
  update(
    rule: Named & { tab?: string; builtIn?: boolean },
    findings: Finding[],
    describe: (finding: Finding) => Promise<Description>,
    now: number,
    term?: AbortSignal,
  ): Promise<void> {
    return this.change(now, async () => {
      const old = new Map(this.of(rule.name).map((stored) => [stored.finding, stored]));
      const changed = findings.filter((finding) => !old.delete(finding));
      const changes: [string, Stored | null][] = [];
      const isSettled = ({ joins, finding }: Stored) => rule.builtIn && !joins && finding.end !== null;
      // The latest first, so that one which is firing keeps its id if its episode splits.
      for (const finding of changed.reverse()) {
        const overlapping = [...old.values()].filter((stored) => overlap(stored.finding, finding));
        const isClaimed = (stored: Stored) =>
          changed.some((other) => other.route === stored.finding.route && overlap(stored.finding, other));
        const before =
          overlapping.findLast((stored) => stored.finding.route === finding.route) ??
          overlapping.findLast((stored) => !isClaimed(stored));
        if (before) old.delete(before.finding);
        if (JSON.stringify(before?.finding) === JSON.stringify(finding)) continue;
        // An ended episode of an earlier version stays as it is, and is not told a second time.
        if (before && isSettled(before)) {
          old.set(before.finding, before);
          continue;
        }
        const known = before && (before.told || this.acknowledged.has(before.id) || finding.end === null);
        const id = known
          ? before.id
          : hash(
              'sha256',
              JSON.stringify([
                this.stream.name,
                rule.name,
                finding.key,
                finding.start,
                ...(finding.route === undefined ? [] : [finding.route]),
              ]),
            ).slice(0, 16);
        if (before && before.id !== id) changes.unshift([before.id, null]);
        const { name, severity, tab, builtIn: joins } = rule;
        changes.push([
          id,
          { ...before, id, rule: name, severity, tab, joins, finding, description: await describe(finding) },
        ]);
      }
      // Evaluating takes time, in which another server may have taken over.
      term?.throwIfAborted();
      const gone = [...old.values()].filter((stored) => !isSettled(stored));
      const retired = (stored: Stored) =>
        rule.builtIn && !stored.joins
          ? { ...stored, finding: { ...stored.finding, end: stored.finding.until }, told: undefined }
          : null;
      return [...gone.map((stored): [string, Stored | null] => [stored.id, retired(stored)]), ...changes];
    });
  }

  /** Ends whatever a rule that no longer exists has left firing. */
  retire(rule: string, now: number): Promise<void> {
    return this.change(now, async () =>
      this.of(rule)
        .filter(({ finding }) => finding.end === null)
        .map((stored) => [stored.id, ended(stored, now)]),
    );
  }

  acknowledge(id: string, acknowledged: boolean): Promise<void> {
    return this.inTurn(() =>
      this.save(
        new Map(this.incidentOf(id).map((member) => [`acknowledged/${member.id}`, acknowledged || null])),
      ),
    );
  }

  /** Silences this episode, and any more of the same kind, until then. */
  async silence(id: string, until: number | null): Promise<void> {
    const keys = this.incidentOf(id).map((member) => `silence/${topicOf(member)}`);
    await this.inTurn(() => this.save(new Map(keys.map((key) => [key, until]))));
  }

  private get incidents(): Incident[] {
    const { version } = this;
    if (this.grouped?.version !== version)
      this.grouped = { version, incidents: incidentsOf([...this.stored.values()]) };
    return this.grouped.incidents;
  }

  private incidentOf(id: string): Incident {
    return this.incidents.find((incident) => incident.some((member) => member.id === id))!;
  }

  private of(rule: string): Stored[] {
    return [...this.stored.values()].filter((stored) => stored.rule === rule);
  }

  /** Stores changes, with the notifications that are due, in one transaction. */
  private change(now: number, make: () => Promise<[id: string, stored: Stored | null][]>): Promise<void> {
    return this.inTurn(async () => {
      const changes = new Map(await make());
      const news: [string, Json][] = [];
      const after = new Map([...this.stored, ...changes]);
      const incidents =
        changes.size > 0
          ? incidentsOf([...after.values()].filter((stored) => stored !== null))
          : this.incidents;
      const tell = (event: 'raised' | 'resolved', incident: Incident) =>
        news.push(...(this.notifier?.prepare(event, this.shown(incident, now)) ?? []));
      for (const incident of incidents) {
        const [first, ...others] = incident;
        const event = this.eventFor(incident, now);
        if (event) {
          changes.set(first.id, { ...first, told: event, toldSeverity: headlineOf(incident).severity });
          tell(event, incident);
        }
        // Late events have shown it to be part of an earlier incident, which speaks for it from now on.
        for (const joined of others.filter(({ told }) => told === 'raised')) {
          changes.set(joined.id, { ...joined, told: 'resolved' });
          tell('resolved', [ended(joined, now)]);
        }
      }
      for (const [id, stored] of changes) {
        const before = this.stored.get(id);
        if (stored === null && before?.told === 'raised') tell('resolved', [ended(before, now)]);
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

  private eventFor(incident: Incident, now: number): Stored['told'] {
    const [{ told, toldSeverity }] = incident;
    if (!isFiring(incident))
      return told === 'raised' && incident.some(({ finding }) => finding.end! > this.quietBefore)
        ? 'resolved'
        : undefined;
    const headline = headlineOf(incident);
    const isNews = told !== 'raised' || (toldSeverity === 'warning' && headline.severity === 'critical');
    const { start, until } = headline.finding;
    const isFresh = start > this.quietBefore && now - until < FRESH + this.delay;
    return isNews && isFresh && !this.silenceOf(headline, now) ? 'raised' : undefined;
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

  private shown(incident: Incident, now: number): Episode {
    const [[{ id, finding: first }], headline] = [incident, headlineOf(incident)];
    const { rule, description, tab } = headline;
    const severity = !isFiring(incident) && incident.some(isCritical) ? 'critical' : headline.severity;
    const findings = incident.map(({ finding }) => finding);
    const [since, until] = [
      Math.min(...findings.map(({ since }) => since)),
      Math.max(...findings.map(({ until }) => until)),
    ];
    const end = isFiring(incident) ? null : Math.max(...findings.map((finding) => endOf(finding)!));
    const view = writeView({
      stream: this.stream.name,
      range: tab ? { kind: 'auto' } : rangeOf(since, until, end),
      filters: description.filters,
      search: '',
    });
    const silence = this.silenceOf(headline, now);
    return {
      id,
      stream: this.stream.name,
      rule,
      severity,
      start: iso(first.start),
      end: end === null ? null : iso(end),
      status: description.status ?? null,
      path: description.path ?? null,
      message: description.message,
      since: iso(since),
      until: iso(until),
      view: tab ? `tab=${tab}&${view}` : view,
      // An acknowledged warning asks for attention again when it turns critical.
      acknowledged: incident.some(
        (member) =>
          this.acknowledged.has(member.id) && (member.severity === 'critical' || severity !== 'critical'),
      ),
      silencedUntil: silence === undefined ? null : iso(silence),
      marker: (!tab && this.markerBefore(since)) || null,
      affected: (description.affected ?? description.filters).map(writeFilter),
      related: incident
        .filter((member) => member !== headline)
        .slice(-MAX_RELATED)
        .map(({ rule, description: { message }, finding }) => ({
          rule,
          message,
          since: iso(finding.since),
          until: iso(finding.until),
        })),
    };
  }
}
