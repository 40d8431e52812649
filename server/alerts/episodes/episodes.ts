import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import type { Episode, Exception, Silence, Marker } from '../../../shared/api/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { iso, MINUTE } from '../../../shared/time.ts';
import { defineCollection, removalsOf, type Collection } from '../../store/collection.ts';
import type { StreamStore } from '../../store/store.ts';
import type { Description, Finding, Named } from '../rules/rule.ts';
import { isCoveredByWebEpisode, type Neighbours } from './covered.ts';
import { firingIn, headlineOf, incidentsOf, ruleOf, type Incident, type StoredFinding } from './incidents.ts';
import type { MaintenanceWindows } from './maintenance.ts';
import { markerBefore, oldestFirst, type Markers } from './markers.ts';
import { episodeOf, onsetOf, type Attention } from './present.ts';
import { reconcile, released, type Changes, type RuleOwner } from './reconcile.ts';
import {
  addSightings,
  isSeen,
  sightingOf,
  type Acknowledgement,
  type Delivery,
  type Sighting,
  type StoredSilence,
} from './sightings.ts';

/** The kind of the records that hold episodes, acknowledgements and undelivered notifications, so that they commit together. */
export const ALERTS = 'alerts';
/** An episode whose trouble was last seen longer ago than this is history, and notifies nobody. */
export const FRESH = 15 * MINUTE;

/** The keys of stored texts that streamgauge chose itself, or that say who acted. */
const OWN_WORDS =
  /^(id|episode|stream|rule|severity|tab|resolution|field|op|event|target|by|signature|cursor)$/;

const openSilences = defineCollection<StoredSilence>('silences');

export interface Notifier {
  /** The ids of the targets that want to hear of an episode. */
  targetsFor(episode: Episode): string[];
  /** The record that will carry news to a target. `identity` is what the target knows the episode by. */
  prepare(
    event: 'raised' | 'resolved',
    episode: Episode,
    target: string,
    identity: Pick<Episode, 'rule' | 'severity'>,
  ): [string, Json][];
  /** Those records, among others perhaps, have been stored. */
  release(records: [string, Json][]): void;
}

export interface EpisodeContext {
  neighbours?: Neighbours;
  notifier?: Notifier;
  markers?: Markers;
  maintenance?: MaintenanceWindows;
}

/** The one life cycle of a stream's episodes: every rule's findings are raised, updated, ended and notified here. */
export class Episodes {
  /** Goes up with each change to `cache`. */
  private revision = 0;
  /** How late the stream's events usually come. */
  delay = 0;
  private grouped: { revision: number; incidents: Incident[] } | undefined;
  /** The records, whose keys are like `episode/ID`. An acknowledgement has its own, since any server may write it while the leader writes the episode. */
  private readonly cache = {
    episode: new Map<string, StoredFinding>(),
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
      const before = new Map(this.cache.episode);
      for (const records of Object.values(this.cache)) records.clear();
      for (const [key, value] of records) this.remember(key, value);
      // A finding that has not changed must stay the same object, which is how `update` knows it.
      for (const [id, old] of before)
        if (JSON.stringify(old) === JSON.stringify(this.cache.episode.get(id)))
          this.cache.episode.set(id, old);
      this.revision++;
      // A write whose answer was lost may have stored notifications all the same.
      this.context.notifier?.release([...records]);
      return records;
    });
  }

  /** Newest first. */
  list(now: number, which: 'all' | 'firing' = 'all'): Episode[] {
    return this.incidents
      .filter(
        (incident) => (which === 'all' || firingIn(incident).length > 0) && !this.isCovered(incident, now),
      )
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
    return new Set([...this.cache.episode.values()].flatMap(({ rule, frozen }) => (frozen ? [] : rule)));
  }

  /** Those that a rule still answers for, oldest first. */
  findings({ name }: Named): Finding[] {
    return this.storedBy(name)
      .flatMap(({ frozen, finding }) => (frozen ? [] : finding))
      .sort((a, b) => a.start - b.start);
  }

  /** The findings of failed requests or events, oldest first. */
  failures(): StoredFinding[] {
    return [...this.cache.episode.values()]
      .filter((stored) => ruleOf(stored)?.failures)
      .sort((a, b) => a.finding.start - b.finding.start);
  }

  nameException(id: string, exception: Exception | undefined): Promise<void> {
    return this.queue(async () => {
      const stored = this.cache.episode.get(id);
      if (stored && JSON.stringify(stored.description.exception) !== JSON.stringify(exception))
        await this.save([
          [
            `episode/${id}`,
            { ...stored, description: { ...stored.description, exception } } as unknown as Json,
          ],
        ]);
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
    return this.present(this.incidentOf(id)!, now);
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
      const changes = await reconcile(
        this.stream.name,
        rule,
        this.storedBy(rule.name),
        findings,
        describe,
        now,
      );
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
      const seen = addSightings(this.cache.acknowledged.get(incident.id)?.seen, this.sightingsOf(incident));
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
    const seen = this.sightingsOf(incident);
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
      this.grouped = { revision, incidents: incidentsOf([...this.cache.episode.values()]) };
    return this.grouped.incidents;
  }

  private isCovered(incident: Incident, now: number): boolean {
    return isCoveredByWebEpisode(this.stream, incident, this.context.neighbours?.() ?? [], now);
  }

  private incidentOf(id: string): Incident | undefined {
    return (
      this.incidents.find((incident) => incident.id === id) ??
      this.incidents.find(({ members }) => members.some((member) => member.id === id))
    );
  }

  private storedBy(rule: string): StoredFinding[] {
    return [...this.cache.episode.values()].filter((stored) => stored.rule === rule);
  }

  /** What its banner stands for. Of one that has ended, that is its headline. */
  private sightingsOf(incident: Incident): Sighting[] {
    const firing = firingIn(incident);
    return (firing.length > 0 ? firing : [headlineOf(incident.members)]).map(sightingOf);
  }

  /** Stores changes, with the notifications that are due, in one transaction. */
  private change(now: number, make: () => Promise<Changes>): Promise<void> {
    return this.queue(async () => {
      const changes = new Map(await make());
      const incidents =
        changes.size > 0
          ? incidentsOf(
              [...new Map([...this.cache.episode, ...changes]).values()].filter((stored) => stored !== null),
            )
          : this.incidents;
      const records: [string, Json][] = [];
      for (const incident of incidents) {
        const isLive = firingIn(incident).some(({ finding }) => now - finding.until < FRESH + this.delay);
        if (isLive || this.cache.acknowledged.has(incident.id))
          for (const member of incident.members)
            if (member.episode === undefined) changes.set(member.id, { ...member, episode: incident.id });
        if (isLive || this.cache.notified.has(incident.id))
          records.push(...this.notificationsFor(incident, isLive, now));
      }
      await this.save([
        ...[...changes].map(([id, stored]) => [`episode/${id}`, stored] as [string, Json]),
        ...records,
      ]);
      if (records.length > 0) this.context.notifier?.release(records);
    });
  }

  /** The notifications that are due, and the note of who has been told what. */
  private notificationsFor(incident: Incident, isLive: boolean, now: number): [string, Json][] {
    const { notifier } = this.context;
    if (!notifier) return [];
    const episode = this.present(incident, now);
    const deliveries = { ...this.cache.notified.get(incident.id) };
    const key = `notified/${incident.id}`;
    if (episode.end !== null)
      return [
        ...Object.entries(deliveries).flatMap(([target, delivery]) =>
          notifier.prepare('resolved', episode, target, delivery),
        ),
        [key, null],
      ];

    const loud = isLive && !this.isCovered(incident, now) ? this.attentionOf(incident, now).loud : [];
    const due = notifier
      .targetsFor(episode)
      .filter((target) => loud.some((member) => !isSeen(deliveries[target]?.seen ?? [], member)));
    for (const target of due) {
      const { rule, severity, seen } = deliveries[target] ?? (episode as Partial<Delivery> & Episode);
      deliveries[target] = { rule, severity, seen: addSightings(seen, loud.map(sightingOf)) };
    }
    return due.length > 0
      ? [
          ...due.flatMap((target) => notifier.prepare('raised', episode, target, deliveries[target]!)),
          [key, deliveries],
        ]
      : [];
  }

  private attentionOf(incident: Incident, now: number): Attention {
    const { maintenance: windows } = this.context;
    const [firing, acknowledgement] = [firingIn(incident), this.cache.acknowledged.get(incident.id)];
    const silenceOf = (member: StoredFinding) =>
      Math.max(
        ...[...this.silences.items.values()].map(({ until, seen, episode }) =>
          until > now && isSeen(seen, member, episode === incident.id) ? until : -Infinity,
        ),
      );
    // Trouble that was last seen in a window stays quiet while its recovery is waited for.
    const isMaintained = ({ finding }: StoredFinding) =>
      [now, finding.until - 1].some((time) => windows?.endAt(time) !== undefined);
    const audible = firing.filter((member) => silenceOf(member) < now && !isMaintained(member));
    const loud = audible.filter((member) => !isSeen(acknowledgement?.seen ?? [], member));
    const [{ tab, finding: first }] = incident.members as [StoredFinding];
    const isHushed = firing.length > 0 && audible.length === 0;
    const silences = firing.map(silenceOf).filter(Number.isFinite);
    return {
      loud,
      acknowledgement:
        firing.every((member) => isSeen(acknowledgement?.seen ?? [], member)) ||
        (loud.length === 0 && !isHushed)
          ? acknowledgement
          : undefined,
      silencedUntil: isHushed && silences.length > 0 ? Math.min(...silences) : undefined,
      maintenance: isHushed && firing.some(isMaintained),
      marker: tab ? undefined : markerBefore(this.markers?.() ?? [], onsetOf(incident), first.start),
    };
  }

  private present(incident: Incident, now: number): Episode {
    return episodeOf(this.stream.name, incident, this.attentionOf(incident, now));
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
