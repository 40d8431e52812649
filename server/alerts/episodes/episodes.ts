import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import type { Episode, Silence, Marker } from '../../../shared/api/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { iso, MINUTE } from '../../../shared/time.ts';
import { defineCollection, removalsOf, type Collection } from '../../store/collection.ts';
import type { StreamStore } from '../../store/store.ts';
import type { Culprit, Description, Finding, Named } from '../rules/rule.ts';
import { attentionOf, type Attention } from './attention.ts';
import { isCoveredByWebEpisode, type Neighbours } from './covered.ts';
import { advance, incidentsOf } from './life-cycle.ts';
import type { MaintenanceWindows } from './maintenance.ts';
import { oldestFirst, type Markers } from '../markers/markers.ts';
import { newsOf, type Notifier } from './news.ts';
import { episodeOf, markOf } from './present.ts';
import { reconcile, released, type Changes, type RuleOwner } from './reconcile.ts';
import {
  lastSeenIn,
  ruleOf,
  standingIn,
  type EpisodeRecord,
  type Incident,
  type StoredFinding,
} from './records.ts';
import {
  addSightings,
  isSeen,
  sightingOf,
  type Acknowledgement,
  type Delivery,
  type StoredSilence,
} from './sightings.ts';

/** The kind of the records that hold episodes, acknowledgements and undelivered notifications, so that they commit together. */
export const ALERTS = 'alerts';
/** An episode whose trouble was last seen longer ago than this is history, and notifies nobody. */
export const FRESH = 15 * MINUTE;

/** The keys of stored texts that streamgauge chose itself, or that say who acted. */
const OWN_WORDS =
  /^(id|episode|previous|state|stream|rule|severity|tab|resolution|field|op|event|target|by|signature|cursor)$/;

const openSilences = defineCollection<StoredSilence>('silences');

export interface EpisodeContext {
  neighbours?: Neighbours;
  notifier?: Notifier;
  markers?: Markers;
  maintenance?: MaintenanceWindows;
}

/** A stream's stored episodes. Every rule's findings, and all that people do about them, are stored and notified here. */
export class Episodes {
  /** Goes up with each change to `cache`. */
  private revision = 0;
  /** How late the stream's events usually come. */
  delay = 0;
  private grouped: { revision: number; incidents: Incident[] } | undefined;
  /** The records, whose keys are like `episode/ID`. An acknowledgement has its own, since any server may write it while the leader writes the episode. */
  private readonly cache = {
    episode: new Map<string, EpisodeRecord>(),
    finding: new Map<string, StoredFinding>(),
    acknowledged: new Map<string, Acknowledgement>(),
    notified: new Map<string, Record<string, Delivery>>(),
  };
  private readonly queue = pLimit(1);

  private readonly markers: (() => Marker[]) | undefined;

  private constructor(
    private readonly stream: StreamStore,
    readonly silences: Collection<StoredSilence>,
    private readonly context: EpisodeContext,
  ) {
    this.markers = context.markers?.derive(oldestFirst);
    // While the store is away, the episodes stay as they are. The next change catches up.
    stream.onRecords(ALERTS, () => void this.reload().catch(() => {}));
  }

  /** It has no episodes until `reload` has read them. */
  static async open(stream: StreamStore, context: EpisodeContext = {}): Promise<Episodes> {
    return new Episodes(stream, await openSilences(stream), context);
  }

  /** Goes up with each change. */
  get version(): number {
    return this.revision + this.silences.version;
  }

  /** Takes up what other servers have stored, and resolves to those records. */
  reload(): Promise<ReadonlyMap<string, Json>> {
    return this.queue(async () => {
      await this.silences.refresh();
      const records = await this.stream.records(ALERTS);
      const before = new Map(this.cache.finding);
      for (const records of Object.values(this.cache)) records.clear();
      for (const [key, value] of records) this.remember(key, value);
      // A finding that has not changed must stay the same object, which is how `update` knows it.
      for (const [id, old] of before)
        if (JSON.stringify(old) === JSON.stringify(this.cache.finding.get(id)))
          this.cache.finding.set(id, old);
      this.revision++;
      // A write whose answer was lost may have stored notifications all the same.
      this.context.notifier?.release([...records]);
      return records;
    });
  }

  /** Newest first. Those that are recovering count as firing, since they have not ended. */
  list(now: number, which: 'all' | 'firing' = 'all'): Episode[] {
    return this.incidents
      .filter((incident) => (which === 'all' || incident.state !== 'ended') && !this.isCovered(incident, now))
      .map((incident) => this.present(incident, now))
      .reverse();
  }

  /** The firing episodes that a target has been told of, each with what it knows the episode by. */
  announcedTo(target: string, now: number): [Episode, Delivery][] {
    return this.list(now, 'firing').flatMap((episode): [Episode, Delivery][] => {
      const delivery = this.cache.notified.get(episode.id)?.[target];
      return delivery ? [[episode, delivery]] : [];
    });
  }

  get rules(): Set<string> {
    return new Set([...this.cache.finding.values()].flatMap(({ rule, frozen }) => (frozen ? [] : rule)));
  }

  /** Those that a rule still answers for, oldest first. */
  findings({ name }: Named): Finding[] {
    return this.storedBy(name)
      .flatMap(({ frozen, finding }) => (frozen ? [] : finding))
      .sort((a, b) => a.start - b.start);
  }

  /** Those among them that must stay as they are, because people may have seen their episodes end. */
  finalFindings({ name }: Named): Finding[] {
    return this.storedBy(name).flatMap((stored) =>
      !stored.frozen && this.isFinal(stored) ? stored.finding : [],
    );
  }

  /** The findings of failed requests or events, oldest first. */
  failures(): StoredFinding[] {
    return [...this.cache.finding.values()]
      .filter((stored) => ruleOf(stored)?.failures)
      .sort((a, b) => a.finding.start - b.finding.start);
  }

  /** Notes what other logs say of a finding. What people have seen in an episode that has ended stays. */
  nameCulprit(id: string, found: Culprit): Promise<void> {
    return this.queue(async () => {
      const stored = this.cache.finding.get(id);
      if (!stored) return;
      const { exception, reason } = stored.description;
      if (this.isFinal(stored) && (exception ?? reason)) return;
      const description = { ...stored.description, exception: found.exception, reason: found.reason };
      if (JSON.stringify(description) !== JSON.stringify(stored.description))
        await this.save([[`finding/${id}`, { ...stored, description } as unknown as Json]]);
    });
  }

  /** Rewrites every text that a person's name could be in: of episodes, of what was seen of them, and of waiting notifications. */
  async redact(rewrite: (text: string) => string): Promise<void> {
    const redacted = <T>(records: ReadonlyMap<string, T>) =>
      [...records].flatMap(([key, value]): [string, T][] => {
        const text = JSON.stringify(value, (name, part: unknown) =>
          typeof part === 'string' && !OWN_WORDS.test(name) ? rewrite(part) : part,
        );
        return text === JSON.stringify(value) ? [] : [[key, JSON.parse(text) as T]];
      });
    await this.queue(async () => this.save(redacted(await this.stream.records(ALERTS))));
    await this.silences.update(redacted);
  }

  get(id: string, now: number): Episode {
    const incident = this.incidentOf(id)!;
    const episode = this.present(incident, now);
    return episode.end === null && this.isCovered(incident, now) ? { ...episode, state: 'pending' } : episode;
  }

  membersOf(id: string): StoredFinding[] {
    return this.incidentOf(id)!.members;
  }

  has(id: string): boolean {
    return this.incidentOf(id) !== undefined;
  }

  /** Makes `findings` all that the rule has. `term` aborts if another server has taken over meanwhile. */
  update(
    rule: RuleOwner,
    findings: Finding[],
    describe: (finding: Finding) => Promise<Description>,
    now: number,
    term?: AbortSignal,
  ): Promise<void> {
    return this.change(now, async () => {
      const held = this.storedBy(rule.name).map((stored) => ({
        stored,
        isWitnessed: this.isWitnessed(stored.episode!),
        isFinal: this.isFinal(stored),
      }));
      const changes = await reconcile(this.stream.name, rule, held, findings, describe, now);
      term?.throwIfAborted();
      return changes;
    });
  }

  /** A rule has been changed or removed. What it raised stays, and ends if it is firing. Its silences go. */
  async retire(rule: string, resolution: 'rule changed' | 'rule removed', now: number): Promise<void> {
    await this.change(now, async () =>
      this.storedBy(rule)
        .filter(({ frozen }) => !frozen)
        .map((stored) => [stored.id, released(stored, resolution, now)]),
    );
    await this.liftSilences(({ seen }) => seen.every((one) => one.rule === rule));
  }

  /** Lifts the silences that are over, and those of rules that are not among `names`. */
  tidySilences(names: Set<string>, now: number): Promise<void> {
    return this.liftSilences(({ seen, until }) => until <= now || !seen.some(({ rule }) => names.has(rule)));
  }

  acknowledge(id: string, acknowledged: boolean, by: string | null = null): Promise<void> {
    return this.queue(() => {
      const incident = this.incidentOf(id)!;
      const seen = addSightings(
        this.cache.acknowledged.get(incident.id)?.seen,
        standingIn(incident).map(sightingOf),
      );
      return this.save([[`acknowledged/${incident.id}`, acknowledged ? { by, seen } : null]]);
    });
  }

  /** Silences what is firing in an episode, and any more of the same, until then. Null lifts the silences that hold for it. */
  async silence(id: string, until: number | null, by: string | null = null): Promise<void> {
    const incident = this.incidentOf(id)!;
    if (until === null)
      return this.liftSilences(
        ({ seen, episode }) =>
          episode === incident.id || incident.members.some((member) => isSeen(seen, member, false)),
      );
    const seen = standingIn(incident).map(sightingOf);
    const silence = { by, until, episode: incident.id, seen, message: this.present(incident, until).message };
    const isReplaced = (old: StoredSilence) =>
      old.episode === incident.id &&
      incident.members.every((member) => isSeen(old.seen, member) === isSeen(seen, member));
    await this.silences.update((all) => [...removalsOf(all, isReplaced), [randomUUID(), silence]]);
  }

  /** Those that end soonest come first. */
  activeSilences(now: number): Silence[] {
    return [...this.silences.items]
      .filter(([, { until }]) => until > now)
      .sort(([, a], [, b]) => a.until - b.until)
      .map(([id, { seen, message, until, by }]) => ({
        id,
        rule: seen[0]!.rule,
        message,
        until: iso(until),
        by,
      }));
  }

  private liftSilences(test: (silence: StoredSilence) => boolean): Promise<void> {
    return this.silences.update((all) => removalsOf(all, test));
  }

  private get incidents(): Incident[] {
    const { revision } = this;
    if (this.grouped?.revision !== revision)
      this.grouped = {
        revision,
        incidents: incidentsOf([...this.cache.episode.values()], [...this.cache.finding.values()]),
      };
    return this.grouped.incidents;
  }

  private isCovered(incident: Incident, now: number): boolean {
    return isCoveredByWebEpisode(this.stream, incident, this.context.neighbours?.() ?? [], now);
  }

  /** An episode is also found by the id of any of its findings. */
  private incidentOf(id: string): Incident | undefined {
    const own = this.cache.finding.get(id)?.episode ?? id;
    return this.incidents.find((incident) => incident.id === own);
  }

  private storedBy(rule: string): StoredFinding[] {
    return [...this.cache.finding.values()].filter((stored) => stored.rule === rule);
  }

  private isWitnessed(episode: string): boolean {
    return this.cache.episode.get(episode)!.isWitnessed || this.cache.acknowledged.has(episode);
  }

  private isFinal({ episode }: StoredFinding): boolean {
    return this.cache.episode.get(episode!)!.state === 'ended' && this.isWitnessed(episode!);
  }

  /** Stores changed findings, the episodes as they then are, and the notifications that are due, in one transaction. */
  private change(now: number, make: () => Promise<Changes>): Promise<void> {
    return this.queue(async () => {
      const changes = await make();
      const clock = now - this.delay;
      const isLive = (incident: Incident) =>
        incident.state !== 'ended' && clock - lastSeenIn(incident) < FRESH;
      const hasMoved =
        changes.length > 0 ||
        this.incidents.some(
          (one) =>
            (one.state !== 'ended' && (one.closesAt ?? Infinity) <= clock) ||
            (isLive(one) && !one.isWitnessed),
        );
      const incidents = hasMoved ? this.advanced(changes, clock) : this.incidents;
      const news = incidents
        .filter((incident) => isLive(incident) || this.cache.notified.has(incident.id))
        .flatMap((incident) => this.newsOf(incident, isLive(incident), now));
      await this.save([...(hasMoved ? this.writesFor(incidents, isLive) : []), ...news]);
      if (news.length > 0) this.context.notifier?.release(news);
    });
  }

  private writesFor(incidents: Incident[], isLive: (incident: Incident) => boolean): [string, Json][] {
    const records = incidents.map((incident) => {
      const { id, state, isWitnessed, mark } = incident;
      const isEnding = isWitnessed && state === 'ended' && this.cache.episode.get(id)!.state !== 'ended';
      return {
        ...incident,
        members: undefined,
        isWitnessed: isWitnessed || isLive(incident),
        mark: isEnding ? markOf(incident, this.markers?.() ?? []) : mark,
      };
    });
    const findings = incidents.flatMap(({ members }) => members);
    return [...this.differences('episode', records), ...this.differences('finding', findings)];
  }

  /** The writes that make `wanted` all the records of a kind. */
  private differences(kind: 'episode' | 'finding', wanted: { id: string }[]): [string, Json][] {
    const [stored, ids] = [this.cache[kind], new Set(wanted.map(({ id }) => id))];
    const isChanged = (one: { id: string }) =>
      stored.get(one.id) !== one && JSON.stringify(stored.get(one.id)) !== JSON.stringify(one);
    return [
      ...[...stored.keys()].filter((id) => !ids.has(id)).map((id): [string, Json] => [`${kind}/${id}`, null]),
      ...wanted.filter(isChanged).map((one): [string, Json] => [`${kind}/${one.id}`, one]),
    ];
  }

  private advanced(changes: Changes, clock: number): Incident[] {
    const changedFrom = changes
      .flatMap(([id, stored]) => [stored, this.cache.finding.get(id)])
      .reduce((earliest, stored) => Math.min(earliest, stored?.finding.start ?? Infinity), Infinity);
    return advance(
      [...this.cache.episode.values()].map((one) => ({ ...one, isWitnessed: this.isWitnessed(one.id) })),
      [...new Map([...this.cache.finding, ...changes]).values()].filter((stored) => stored !== null),
      changedFrom,
      clock,
    );
  }

  private newsOf(incident: Incident, isLive: boolean, now: number): [string, Json][] {
    const { notifier } = this.context;
    const loud = isLive && !this.isCovered(incident, now) ? this.attentionOf(incident, now).loud : [];
    return notifier
      ? newsOf(notifier, this.present(incident, now), loud, this.cache.notified.get(incident.id))
      : [];
  }

  private attentionOf(incident: Incident, now: number): Attention {
    const quieting = {
      acknowledgement: this.cache.acknowledged.get(incident.id),
      silences: [...this.silences.items.values()],
      maintenance: this.context.maintenance,
    };
    return attentionOf(incident, quieting, now);
  }

  private present(incident: Incident, now: number): Episode {
    return episodeOf(this.stream.name, incident, this.attentionOf(incident, now), this.markers?.() ?? []);
  }

  private async save(records: [string, Json][]): Promise<void> {
    if (records.length === 0) return;
    await this.stream.putRecords(ALERTS, new Map(records));
    for (const [key, value] of records) this.remember(key, value);
    this.revision++;
  }

  private remember(key: string, value: Json): void {
    const [kind = '', name = ''] = key.split(/\/(.*)/s);
    const records = (this.cache as Record<string, Map<string, unknown> | undefined>)[kind];
    if (value === null) records?.delete(name);
    else records?.set(name, value);
  }
}
