// Which rows of the table of rollups count. Rows are written first and listed here afterwards, so a crash leaves only
// rows that nothing reads, and an engine needs no transactions.

import { hash, randomInt } from 'node:crypto';
import type { Cursor, Selection } from '../../../shared/query.ts';
import { ceilTo, DAY, type Span } from '../../../shared/time.ts';
import type { Rollup } from './rollup.ts';

/** A part's number is that of its write, and then that of its day, counted from before the year 0. */
export const [DAYS_PER_WRITE, DAYS_BEFORE_1970] = [2 ** 22, 2 ** 20];
export const BEGINNING = -DAYS_BEFORE_1970 * DAY;
export const END = BEGINNING + DAYS_PER_WRITE * DAY;

export const newWrite = (): number => randomInt(2 ** 30);
export const partOf = (write: number, day: number): number =>
  write * DAYS_PER_WRITE + (day - BEGINNING) / DAY;
export const dayOf = (part: number): number => (part % DAYS_PER_WRITE) * DAY + BEGINNING;

/** The events of one day in UTC, through the manifest's cursor. */
export interface Day {
  start: number;
  events: number;
  first: number;
  last: number;
}

export interface StoredRollup extends Rollup {
  id: number;
  /** Changes with the SQL of its fields, as when a lookup is edited. */
  signature: string;
  /** The same, of only those fields that the user has defined. */
  definitions: string;
  /** The definitions that the latest thinned days were summed up with, and the first such day. */
  thinnedAs?: { definitions: string; from: number };
  /** The first day that it holds. */
  since: number;
  /** A part is the rows that one write added for one day. A day with events and no part has yet to be built. */
  parts: number[];
  /** Days before this have only their leaders. */
  sealedBefore: number;
  /** Whether that has ever left a value out. */
  hasRest: boolean;
  /** When the last panel that needed it went. It is kept up for the sake of what it holds. */
  unusedSince?: number;
}

export interface Manifest {
  /** Changes with each write. */
  revision: number;
  through: Cursor;
  /** In order. */
  days: Day[];
  rollups: StoredRollup[];
  /** Whether rollups outlive their events. */
  keepsTrends: boolean;
  /** Retention has removed events from before this time, and none from later. */
  eventsFrom: number;
  /** Events from before this time are not added. They are in the rollups already, and their files are being read again. */
  closedBefore: number;
  /** The removals that have begun and not ended, and how far their events have been subtracted. */
  removals?: { key: string; through: Cursor; until: number }[];
}

/** The first day that has all its events. Only from there on may a rollup be built again. */
export const intactFrom = ({ eventsFrom }: Manifest): number => ceilTo(eventsFrom, DAY);

const outlivesEvents = ({ keepsTrends }: Manifest, { isPersonal }: Rollup): boolean =>
  keepsTrends && !isPersonal;

/** The day from which a rollup has today's definitions. Thinned days cannot be built again, and keep theirs. */
export const definedFrom = (manifest: Manifest, { definitions, thinnedAs }: StoredRollup): number =>
  !thinnedAs ? BEGINNING : thinnedAs.definitions === definitions ? thinnedAs.from : intactFrom(manifest);

/** An event that was restored from an archive, or read again from its file, is in the trends already. This leaves those out. */
export const notInTrends = ({ eventsFrom, closedBefore }: Manifest, select: Selection): Selection => ({
  ...select,
  restoredFrom: eventsFrom,
  since: Math.max(select.since ?? BEGINNING, closedBefore),
});

export const builtDays = ({ parts }: StoredRollup): Set<number> => new Set(parts.map(dayOf));

export const withoutDays = (rollup: StoredRollup, isGone: (day: number) => boolean): StoredRollup => ({
  ...rollup,
  parts: rollup.parts.filter((part) => !isGone(dayOf(part))),
});

export const spansOf = (days: Day[]): Span[] => days.map(({ start }) => [start, start + DAY]);

/** The times of the first and the last event of the days that only trends may still have. */
export function trendsSpan(manifest: Manifest): Span | undefined {
  const days = manifest.days.filter(({ start }) => start < intactFrom(manifest));
  return days.length > 0 ? [days[0]!.first, days.at(-1)!.last] : undefined;
}

export const removalKey = (select: Selection): string => hash('sha1', JSON.stringify(select));

export const withRemovalEnded = (manifest: Manifest, select: Selection): Manifest => ({
  ...manifest,
  removals: manifest.removals?.filter(({ key }) => key !== removalKey(select)),
});

/** Each rollup without the days before the one that `startOf` gives for it. */
export function startingAt(manifest: Manifest, startOf: (rollup: StoredRollup) => number): Manifest {
  const rollups = manifest.rollups.map((rollup) => {
    const since = Math.max(rollup.since, startOf(rollup));
    return { ...withoutDays(rollup, (day) => day < since), since };
  });
  const first = Math.min(intactFrom(manifest), ...rollups.map(({ since }) => since));
  return { ...manifest, rollups, days: manifest.days.filter(({ start }) => start >= first) };
}

/** The manifest once events from before `eventsFrom` may be gone. */
export function thinned(known: Manifest, eventsFrom: number): Manifest {
  const manifest = { ...known, eventsFrom: Math.max(known.eventsFrom, eventsFrom) };
  return startingAt(manifest, (rollup) =>
    outlivesEvents(manifest, rollup) ? BEGINNING : intactFrom(manifest),
  );
}

/** The same, for a removal that is still to come. A trend that lacks one of its days could never have it. */
export function readyToThin(known: Manifest, eventsFrom: number): Manifest {
  const manifest = thinned(known, eventsFrom);
  for (const rollup of manifest.rollups) {
    const [{ since }, built] = [rollup, builtDays(rollup)];
    if (manifest.days.some(({ start }) => start >= since && start < eventsFrom && !built.has(start)))
      throw new Error('its trends are being built again');
  }
  if (intactFrom(manifest) === intactFrom(known)) return manifest;
  const rollups = manifest.rollups.map((rollup) => ({
    ...rollup,
    thinnedAs: { definitions: rollup.definitions, from: definedFrom(known, rollup) },
  }));
  return { ...manifest, rollups };
}
