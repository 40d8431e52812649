import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import type { Episode, Exception, Silence } from '../../../shared/alerts.ts';
import { isAccessLog, type Json } from '../../../shared/columns.ts';
import { iso, MINUTE, SECOND } from '../../../shared/time.ts';
import type { StreamStore } from '../../store/store.ts';
import type { Description, Finding, Named } from '../rules/rule.ts';
import { firingIn, headlineOf, incidentsOf, type Incident, type StoredFinding } from './incidents.ts';
import type { MaintenanceWindows } from './maintenance.ts';
import type { Markers } from './markers.ts';
import { episodeOf, onsetOf, type Standing } from './present.ts';
import { reconcile, released, type Changes, type RuleOwner } from './reconcile.ts';
import {
  isSeen,
  sightingOf,
  type Acknowledgement,
  type Delivery,
  type Sighting,
  type StoredSilence,
} from './sightings.ts';

/** The kind of the records that hold episodes, silences and undelivered notifications, so that they commit together. */
export const ALERTS = 'alerts';
/** An episode whose trouble was last seen longer ago than this is history, and notifies nobody. */
export const FRESH = 15 * MINUTE;
/** Stands for every target, where it is not known which were told. */
const ALL_TARGETS = '*';
const MAX_SIGHTINGS = 50;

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

/** All of the server's streams. */
export type Neighbours = () => { store: StreamStore; episodes: Episodes; appOf?: string }[];

/** An application's failures wait this long for the requests' to show, as those make the better banner. */
const HEAD_START = 40 * SECOND;
const SAME_ONSET = 2 * MINUTE;

export interface Surroundings {
  neighbours?: Neighbours;
  notifier?: Notifier;
  markers?: Markers;
  maintenance?: MaintenanceWindows;
}

/** The one life cycle of a stream's episodes: every rule's findings are raised, updated, ended and notified here. */
export class Episodes {
  /** Goes up with each change. */
  version = 0;
  /** How late the stream's events usually come. */
  delay = 0;
  /** What began before this moment notifies nobody. */
  private quietBefore = -Infinity;
  private grouped: { version: number; incidents: Incident[] } | undefined;
  /** Each is stored under its own name and a key. People's actions are apart, since any server takes those while one other evaluates. */
  private readonly held = {
    episode: new Map<string, StoredFinding>(),
    acknowledged: new Map<string, Acknowledgement>(),
    silence: new Map<string, StoredSilence>(),
    notified: new Map<string, Record<string, Delivery>>(),
  };
  private readonly queue = pLimit(1);

  constructor(
    private readonly stream: StreamStore,
    private readonly around: Surroundings = {},
  ) {
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    stream.onRecords(ALERTS, () => void this.reload().catch(() => {}));
  }

  /** Takes up what other servers have stored, and resolves to those records. */
  reload(): Promise<ReadonlyMap<string, Json>> {
    return this.queue(async () => {
      const records = await this.stream.records(ALERTS);
      const before = new Map(this.held.episode);
      for (const held of Object.values(this.held)) held.clear();
      for (const [key, value] of records) this.hold(key, value);
      // A finding that has not changed must stay the same object, which is how `update` knows it.
      for (const [id, old] of before)
        if (JSON.stringify(old) === JSON.stringify(this.held.episode.get(id))) this.held.episode.set(id, old);
      this.quietBefore = (records.get('quietBefore') as number | undefined) ?? -Infinity;
      this.version++;
      // A write whose answer was lost may have stored notifications all the same.
      this.around.notifier?.release([...records]);
      return records;
    });
  }

  /** Newest first. */
  list(now: number, which: 'all' | 'firing' = 'all'): Episode[] {
    return this.incidents
      .filter(
        (incident) =>
          (which === 'all' || firingIn(incident).length > 0) && !this.isToldElsewhere(incident, now),
      )
      .map((incident) => this.shown(incident, now))
      .reverse();
  }

  /** The firing episodes that a target has been told of, each with what it knows the episode by. */
  announcedTo(target: string, now: number): [Episode, Delivery][] {
    return this.list(now, 'firing').flatMap((episode): [Episode, Delivery][] => {
      const delivery = this.deliveriesOf(episode)[target];
      return delivery ? [[episode, delivery]] : [];
    });
  }

  get rules(): Set<string> {
    return new Set([...this.held.episode.values()].flatMap(({ rule, frozen }) => (frozen ? [] : rule)));
  }

  /** Those that a rule still answers for, oldest first. */
  findings({ name }: Named): Finding[] {
    return this.of(name)
      .flatMap(({ frozen, finding }) => (frozen ? [] : finding))
      .sort((a, b) => a.start - b.start);
  }

  /** Oldest first. */
  foundBy(rules: string[]): StoredFinding[] {
    return [...this.held.episode.values()]
      .filter(({ rule, joins }) => joins && rules.includes(rule))
      .sort((a, b) => a.finding.start - b.finding.start);
  }

  nameException(id: string, exception: Exception | undefined): Promise<void> {
    return this.queue(async () => {
      const stored = this.held.episode.get(id);
      if (stored && JSON.stringify(stored.description.exception) !== JSON.stringify(exception))
        await this.save([
          [
            `episode/${id}`,
            { ...stored, description: { ...stored.description, exception } } as unknown as Json,
          ],
        ]);
    });
  }

  get(id: string, now: number): Episode {
    return this.shown(this.incidentOf(id)!, now);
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
      const changes = await reconcile(this.stream.name, rule, this.of(rule.name), findings, describe, now);
      term?.throwIfAborted();
      return changes;
    });
  }

  /** A rule has been changed or removed. What it raised stays, and ends if it is firing. Its silences go. */
  async retire(rule: string, resolution: 'rule changed' | 'rule removed', now: number): Promise<void> {
    await this.change(now, async () =>
      this.of(rule)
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
      const seen = [
        ...(this.held.acknowledged.get(incident.id)?.seen ?? []),
        ...this.sightingsOf(incident),
      ].slice(-MAX_SIGHTINGS);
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
    const silence: StoredSilence = {
      by,
      until,
      episode: incident.id,
      seen: this.sightingsOf(incident),
      message: this.shown(incident, until).message,
    };
    const replaced = [...this.held.silence].filter(
      ([, old]) =>
        old.episode === incident.id &&
        incident.members.every((member) => isSeen(old.seen, member) === isSeen(silence.seen, member)),
    );
    await this.queue(() =>
      this.save([
        ...replaced.map(([key]): [string, Json] => [`silence/${key}`, null]),
        [`silence/${randomUUID()}`, silence],
      ]),
    );
  }

  /** Those that end soonest come first. */
  silences(now: number): Silence[] {
    return [...this.held.silence]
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

  liftSilences(test: (silence: StoredSilence, id: string) => boolean): Promise<void> {
    return this.queue(() =>
      this.save(
        [...this.held.silence]
          .filter(([id, silence]) => test(silence, id))
          .map(([id]) => [`silence/${id}`, null]),
      ),
    );
  }

  private get incidents(): Incident[] {
    const { version } = this;
    if (this.grouped?.version !== version)
      this.grouped = { version, incidents: incidentsOf([...this.held.episode.values()]) };
    return this.grouped.incidents;
  }

  /** Whether an application's failures are those that an episode about requests tells of already. */
  private isToldElsewhere({ members }: Incident, now: number): boolean {
    const all = this.around.neighbours?.() ?? [];
    const own = all.find(({ store }) => store === this.stream);
    const fronts = all.filter(({ store }) => store !== this.stream && isAccessLog(store.columns));
    if (fronts.length === 0 || isAccessLog(this.stream.columns)) return false;
    return members.every(
      ({ rule, finding, description: { exception } }) =>
        rule === 'failed' &&
        fronts.some(({ store, episodes }) => {
          const isFront = own?.appOf === store.name;
          if (
            isFront &&
            finding.end === null &&
            (now - finding.start < HEAD_START || episodes.around.maintenance?.endAt(now))
          )
            return true;
          return episodes.foundBy(['5xx']).some(({ finding: other, description }) => {
            const overlaps =
              other.since <= finding.until + SAME_ONSET &&
              finding.until <= (other.end ?? Infinity) + SAME_ONSET;
            const isSame =
              exception && description.exception
                ? JSON.stringify(exception) === JSON.stringify(description.exception)
                : undefined;
            return overlaps && (isSame ?? (isFront && Math.abs(other.since - finding.since) <= SAME_ONSET));
          });
        }),
    );
  }

  private incidentOf(id: string): Incident | undefined {
    return (
      this.incidents.find((incident) => incident.id === id) ??
      this.incidents.find(({ members }) => members.some((member) => member.id === id))
    );
  }

  private of(rule: string): StoredFinding[] {
    return [...this.held.episode.values()].filter((stored) => stored.rule === rule);
  }

  /** What its banner stands for. Of one that has ended, that is its headline. */
  private sightingsOf(incident: Incident): Sighting[] {
    const firing = firingIn(incident);
    return (firing.length > 0 ? firing : [headlineOf(incident.members)]).map(sightingOf);
  }

  private deliveriesOf(episode: Episode): Record<string, Delivery> {
    const { [ALL_TARGETS]: toAll, ...each } = this.held.notified.get(episode.id) ?? {};
    const targets = toAll
      ? (this.around.notifier?.targetsFor({ ...episode, severity: toAll.severity }) ?? [])
      : [];
    return { ...Object.fromEntries(targets.map((target) => [target, toAll!])), ...each };
  }

  /** Stores changes, with the notifications that are due, in one transaction. */
  private change(now: number, make: () => Promise<Changes>): Promise<void> {
    return this.queue(async () => {
      const changes = new Map(await make());
      const incidents =
        changes.size > 0
          ? incidentsOf(
              [...new Map([...this.held.episode, ...changes]).values()].filter((stored) => stored !== null),
            )
          : this.incidents;
      const records: [string, Json][] = [];
      for (const incident of incidents) {
        const isLive = firingIn(incident).some(({ finding }) => now - finding.until < FRESH + this.delay);
        if (isLive || this.held.acknowledged.has(incident.id))
          for (const member of incident.members)
            if (member.episode === undefined) changes.set(member.id, { ...member, episode: incident.id });
        if (isLive || this.held.notified.has(incident.id))
          records.push(...this.newsOf(incident, isLive, now));
      }
      await this.save([
        ...[...changes].map(([id, stored]) => [`episode/${id}`, stored] as [string, Json]),
        ...records,
      ]);
      if (records.length > 0) this.around.notifier?.release(records);
    });
  }

  /** The notifications that are due, and the note of who has been told what. */
  private newsOf(incident: Incident, isLive: boolean, now: number): [string, Json][] {
    const { notifier } = this.around;
    if (!notifier) return [];
    const episode = this.shown(incident, now);
    const deliveries = this.deliveriesOf(episode);
    const key = `notified/${incident.id}`;
    if (episode.end !== null) {
      const told = incident.members.some(({ finding }) => finding.end! > this.quietBefore)
        ? Object.entries(deliveries)
        : [];
      return [
        ...told.flatMap(([target, delivery]) => notifier.prepare('resolved', episode, target, delivery)),
        [key, null],
      ];
    }

    const loud =
      isLive && !this.isToldElsewhere(incident, now)
        ? this.standingOf(incident, now).loud.filter(({ finding }) => finding.start > this.quietBefore)
        : [];
    const due = notifier
      .targetsFor(episode)
      .filter((target) => loud.some((member) => !isSeen(deliveries[target]?.seen ?? [], member)));
    for (const target of due) {
      const { rule, severity, seen = [] } = deliveries[target] ?? (episode as Partial<Delivery> & Episode);
      deliveries[target] = { rule, severity, seen: [...seen, ...loud.map(sightingOf)].slice(-MAX_SIGHTINGS) };
    }
    return due.length > 0
      ? [
          ...due.flatMap((target) => notifier.prepare('raised', episode, target, deliveries[target]!)),
          [key, deliveries],
        ]
      : [];
  }

  private standingOf(incident: Incident, now: number): Standing {
    const { maintenance: windows, markers } = this.around;
    const [firing, acknowledgement] = [firingIn(incident), this.held.acknowledged.get(incident.id)];
    const silenceOf = (member: StoredFinding) =>
      Math.max(
        ...[...this.held.silence.values()].map(({ until, seen, episode }) =>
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
      marker: tab ? undefined : markers?.before(onsetOf(incident), first.start),
    };
  }

  private shown(incident: Incident, now: number): Episode {
    return episodeOf(this.stream.name, incident, this.standingOf(incident, now));
  }

  private async save(records: [string, Json][]): Promise<void> {
    if (records.length === 0) return;
    await this.stream.putRecords(ALERTS, new Map(records));
    for (const [key, value] of records) this.hold(key, value);
    this.version++;
  }

  private hold(key: string, value: Json): void {
    const [kind = '', name = ''] = key.split(/\/(.*)/s);
    const held = (this.held as Record<string, Map<string, unknown> | undefined>)[kind];
    if (value === null) held?.delete(name);
    else held?.set(name, value);
  }
}
