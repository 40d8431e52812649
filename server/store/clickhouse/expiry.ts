// Retention on ClickHouse, where deleting rows rewrites whole parts. Expired rows are hidden at once, and leave the disk
// when their day's partition can be dropped.

import { ClickHouseError } from '@clickhouse/client';
import type { Json } from '../../../shared/columns.ts';
import { DAY, HOUR, type Span } from '../../../shared/time.ts';
import { between, markOf, type Marks } from './lanes.ts';
import type { Server } from './server.ts';
import { instant, literal } from './sql.ts';

/** The key of the schema's record that lists the cuts. */
export const CUTS = 'cuts';
/** A row that is this long past its time, and whose part cannot be dropped, is deleted from it. */
const OVERDUE = 2 * DAY;

/** The rows that one run of retention has removed. */
export type Cut = { before: number; through: Marks; spared: Span[] };

export const cutsIn = (schema: ReadonlyMap<string, Json>): Cut[] =>
  (schema.get(CUTS) as Cut[] | undefined) ?? [];

/** The test for the rows of these cuts. */
export function isCut(cuts: Cut[]): string {
  const tests = cuts.map(({ before, through, spared }) =>
    [
      `__time < ${instant(before)}`,
      between({}, through),
      ...spared.map(([from, to]) => `(__time < ${instant(from)} OR __time >= ${instant(to)})`),
    ].join(' AND '),
  );
  return `(${tests.join(' OR ') || 'FALSE'})`;
}

/** With `cut`, and without those whose rows it has too. */
export const withCut = (cuts: Cut[], cut: Cut): Cut[] => [
  ...cuts.filter(
    ({ before, through }) =>
      cut.spared.length > 0 ||
      before > cut.before ||
      Object.keys(through).some((lane) => through[lane]! > markOf(cut.through, lane)),
  ),
  cut,
];

/**
 * Takes hidden rows off the disk: all of them if room is needed now. Resolves to whether any are left. A partition is
 * dropped by the names of its parts, so that a late event which is written to it meanwhile stays.
 */
export async function dropHidden(
  server: Server,
  table: string,
  cuts: Cut[],
  isForRoom: boolean,
): Promise<boolean> {
  const hidden = isCut(cuts);
  const overdue = instant(Math.max(...cuts.map(({ before }) => before)) - OVERDUE);
  const parts = await server.rows<[name: string, isWhole: number, isOverdue: number]>(
    `SELECT _part, min(${hidden}), max(${hidden} AND __time < ${overdue}) FROM ${table} GROUP BY _part HAVING max(${hidden})`,
    HOUR,
  );
  let isLeft = parts.some(([, isWhole]) => !isWhole);
  for (const [name] of parts.filter(([, isWhole]) => isWhole))
    await server.rows(`ALTER TABLE ${table} DROP PART ${literal(name)}`, HOUR).catch((error: unknown) => {
      // It has been merged into another, which goes next time.
      if (!(
        error instanceof ClickHouseError &&
        /^(NO_SUCH_DATA_PART|PART_IS_TEMPORARILY_LOCKED)$/.test(error.type ?? '')
      ))
        throw error;
      isLeft = true;
    });
  if (!isLeft || !(isForRoom || parts.some(([, isWhole, isOverdue]) => !isWhole && isOverdue))) return isLeft;
  await server.rows(`ALTER TABLE ${table} DELETE WHERE ${hidden} SETTINGS mutations_sync = 1`, HOUR);
  return false;
}
