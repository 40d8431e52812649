// Sources and devices that a person has said are gone for good.

import type { Gone } from '../../../shared/api/alerts.ts';
import { parseFilter } from '../../../shared/filter.ts';
import { DAY, iso } from '../../../shared/time.ts';
import { defineCollection, type Collection } from '../../store/collection.ts';
import type { StreamStore } from '../../store/store.ts';

/** When a person last said so and who, and when that was last taken back. */
export type GoneMark = { at: number; by: string | null; undoneAt?: number };

export const isInForce = ({ at, undoneAt = -Infinity }: GoneMark): boolean => at > undoneAt;

/** By `field=value`. */
export const openGone = defineCollection<GoneMark>('gone');

export type GoneMarks = Collection<GoneMark>;

/** Whether the source or device that a filter picks has reported after a time. */
export async function hasReported(
  stream: StreamStore,
  filter: string,
  after: number,
  now: number,
): Promise<boolean> {
  return (await stream.extent({ filters: [[parseFilter(filter)!]], since: after + 1 }, now)).last !== null;
}

/** Those that are still gone, the latest first. One that has reported again is back, and is watched like any other. */
export async function listGone(stream: StreamStore, gone: GoneMarks, now: number): Promise<Gone[]> {
  const marks = [...gone.items].flatMap(([filter, mark]) => {
    const { field, value } = parseFilter(filter)!;
    return isInForce(mark) ? { ...mark, field, value: value! } : [];
  });
  const fields = [...new Set(marks.map(({ field }) => field))];
  const reports = await stream.aggregate(
    fields.map((field) => {
      const own = marks.filter((mark) => mark.field === field);
      const since = own.reduce((earliest, { at }) => Math.min(earliest, at), now);
      const among = { field, values: own.map(({ value }) => value) };
      return { select: { since, until: now + DAY, among }, by: field, detailed: true };
    }),
  );
  return marks
    .filter(
      ({ field, value, at }) =>
        !reports[fields.indexOf(field)]!.some(({ key, last }) => key === value && last! > at),
    )
    .sort((a, b) => b.at - a.at || a.value.localeCompare(b.value))
    .map(({ field, value, at, by }) => ({ field, value, time: iso(at), by }));
}
