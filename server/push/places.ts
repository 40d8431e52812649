// A source's places in its files, over all the PATHs that it has been run with.

import type { Json } from '../../shared/columns.ts';
import { groupBy } from '../../shared/groups.ts';
import type { Positions } from '../events/batch.ts';
import { storedEvents, type FileCheckpoint } from '../sources/logs/checkpoint.ts';

/** A checkpoint as a sender stores it. Of two for one file, the one with the higher revision is the later. */
type SentCheckpoint = FileCheckpoint & { revision?: number };

/** Positions come from whatever holds a sender's token, and one of them is no checkpoint. */
const isCheckpoint = (value: Json): boolean =>
  typeof (value as SentCheckpoint | null)?.id === 'string' &&
  Array.isArray((value as SentCheckpoint).marks?.[0]);

export const placesIn = (positions: Iterable<[string, Json]>): SentCheckpoint[] =>
  [...positions].flatMap(([, value]) => (isCheckpoint(value) ? (value as SentCheckpoint) : []));

/** Two places that share a key are in the same file. */
const keysOf = ({ id, identity, marks }: SentCheckpoint): string[] => [
  id,
  ...(identity ? [`${identity} ${marks[0]![1]}`] : []),
];

/** The latest revision of each file's place. */
class Revisions {
  private readonly latest = new Map<string, number>();

  constructor(places: SentCheckpoint[]) {
    for (const place of places) this.note(place);
  }

  of(place: SentCheckpoint): number {
    return Math.max(...keysOf(place).map((key) => this.latest.get(key) ?? 0));
  }

  note(place: SentCheckpoint): void {
    for (const key of keysOf(place))
      this.latest.set(key, Math.max(place.revision ?? 0, this.latest.get(key) ?? 0));
  }
}

/** The first of the `delivered` places whose file another sender has got further in, unknown to this one. */
export function overtaken(delivered: SentCheckpoint[], others: SentCheckpoint[]): SentCheckpoint | undefined {
  const revisions = new Revisions(others);
  return delivered.find((place) => place.revision !== undefined && revisions.of(place) >= place.revision);
}

/** A sender of version 0.3 gives no revision. Of its places in one file, the one that has read the most is the latest. */
const latestFirst = (a: SentCheckpoint, b: SentCheckpoint): number =>
  (b.revision ?? 0) - (a.revision ?? 0) || b.marks.at(-1)![0] - a.marks.at(-1)![0];

/** A sender of version 0.3 gives its events no file number, and does not note the settings that it reads with. */
const withUnnumberedCount = (place: SentCheckpoint): SentCheckpoint =>
  place.settings === '' ? { ...place, settings: undefined, unnumbered: storedEvents(place) } : place;

/** A sender's own positions, brought up to date with those that its source has stored under other PATHs. */
export class Places {
  readonly own: Positions;
  /** The places of files that only other PATHs have named. */
  readonly elsewhere: FileCheckpoint[] = [];
  private readonly revisions: Revisions;

  /** `areNumbered` says whether events go with file numbers from now on. */
  constructor(own: [string, Json][], others: [string, Json][], areNumbered: boolean) {
    const [mine, all] = [placesIn(own), placesIn([...own, ...others])];
    const [ownKeys, taken] = [new Set(mine.flatMap(keysOf)), new Map<string, string>()];
    const positions = new Map(own.filter(([, value]) => !isCheckpoint(value)));
    const latest = [...groupBy(all, ({ id }) => id).values()].map(
      (versions) => versions.sort(latestFirst)[0]!,
    );
    for (const found of latest.sort(latestFirst)) {
      const [id, file] = keysOf(found) as [string, string?];
      const isMine = ownKeys.has(id) || (file !== undefined && ownKeys.has(file));
      // A sender of version 0.3 sends a file again under other PATHs. Only one of those places goes on.
      const isRepeat = file !== undefined && taken.has(file);
      if (file !== undefined && !isRepeat) taken.set(file, id);
      const place = {
        ...(areNumbered ? withUnnumberedCount(found) : found),
        ...(isRepeat && { identity: '', replaced: true }),
      };
      if (isMine) positions.set(id, place as Json);
      else this.elsewhere.push(place);
    }
    this.own = positions;
    this.revisions = new Revisions(all);
  }

  /** The changes of one delivery, each place with its next revision. */
  revised(changes: Positions): Positions {
    const revised = new Map(changes);
    for (const place of placesIn(changes)) {
      const next = { ...place, revision: this.revisions.of(place) + 1 };
      this.revisions.note(next);
      revised.set(place.id, next as Json);
    }
    return revised;
  }
}
