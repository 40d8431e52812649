import type { EventPosition, PartitionProperties } from '@azure/event-hubs';
import { exact } from '../../../shared/numbers.ts';
import { parseIsoTime } from '../../formats/values/timestamps.ts';

/** Where to begin in a hub that has never been read: a time is in milliseconds. */
export type Start = 'earliest' | 'latest' | number;

export const parseStart = (written: string): Start | undefined =>
  written === 'earliest' || written === 'latest' ? written : parseIsoTime(written);

/** How far a partition has been read. It commits with the rows. */
export type Position = {
  /** The last event dealt with, or null before the first. */
  sequence: number | null;
  /** When that event was enqueued, if that is known. After a failover or in a recreated hub, another can have its number. */
  enqueued: number | null;
  /** Whether that event has left the hub, so that it cannot be asked for again. */
  expired?: boolean;
  /** Events enqueued before this are not wanted. */
  since: number | null;
  events: number;
  rejected: number;
  lastEvent: number | null;
  format: string | null;
  time: string | null;
  untimed?: boolean;
  /** What could not be read, the last time that something could not. */
  loss: string | null;
  /** How many times the hub has used its numbers again. */
  generation?: number;
};

export const isAhead = (a: Position, b: Position): boolean =>
  ((a.generation ?? 0) - (b.generation ?? 0) || (a.sequence ?? -2) - (b.sequence ?? -2)) > 0;

/** Whether the hub has given an event a number that another had when it was read. Times only go up within a partition. */
export const isReused = (position: Position, sequence: number, enqueued: number): boolean =>
  position.enqueued !== null && sequence <= (position.sequence ?? -1) && enqueued > position.enqueued;

/** Whether a partition's newest event shows that it is no longer the one that `position` counts in. */
export function isReplaced(position: Position, partition: PartitionProperties, hubCreated: number): boolean {
  const { lastEnqueuedSequenceNumber: last, lastEnqueuedOnUtc } = partition;
  // Being ahead of the partition's properties proves nothing by itself: they may just be a moment old.
  if (last >= (position.sequence ?? -1)) return false;
  return position.enqueued === null || isReused(position, last, Math.max(hubCreated, +lastEnqueuedOnUtc));
}

const atEnd = (position: Position, partition: PartitionProperties): Position => ({
  ...position,
  sequence: partition.lastEnqueuedSequenceNumber,
  enqueued: partition.lastEnqueuedSequenceNumber < 0 ? null : +partition.lastEnqueuedOnUtc,
  expired: partition.isEmpty,
});

/** A time that no event has reached yet becomes a number, which tells how far behind the reader is. */
const numbered = (position: Position, partition: PartitionProperties): Position =>
  position.sequence === null && +partition.lastEnqueuedOnUtc < (position.since ?? -Infinity)
    ? atEnd(position, partition)
    : position;

/** `latest` becomes a number at once, or a restart before the next event would skip what came meanwhile. */
export function firstPosition(start: Start, partition: PartitionProperties): Position {
  const position = {
    sequence: null,
    enqueued: null,
    since: typeof start === 'number' ? start : null,
    events: 0,
    rejected: 0,
    lastEvent: null,
    format: null,
    time: null,
    loss: null,
  };
  return (start === 'latest' ? atEnd : numbered)(position, partition);
}

export function afterGap(position: Position, next: number): Position {
  const first = position.sequence! + 1;
  const loss = `missed ${exact(next - first)} of its events (numbers ${first} to ${next - 1}), which had left the hub before they could be read`;
  return { ...position, sequence: next - 1, expired: true, loss };
}

/** Numbers no longer say what was read, so reading goes on with what was enqueued after the last event. */
export function afterReuse(position: Position, hubCreated: number): Position {
  const { sequence, enqueued, generation = 0 } = position;
  const loss =
    hubCreated > (enqueued ?? -Infinity)
      ? `the hub was recreated, so all that is new in it is read; any event that the old one got after number ${sequence} is missed`
      : `the hub has lost its newest events and uses their numbers again, as after a failover; reading goes on by time, and any event that it had after number ${sequence} is missed`;
  const since = enqueued === null ? null : enqueued + 1;
  return { ...position, sequence: null, enqueued: null, since, loss, generation: generation + 1 };
}

/** Corrects a position that the partition no longer holds. */
export function reconciled(position: Position, partition: PartitionProperties, hubCreated: number): Position {
  const { sequence } = position;
  if (sequence === null) return numbered(position, partition);
  if (isReplaced(position, partition, hubCreated))
    return numbered(afterReuse(position, hubCreated), partition);
  const first = partition.isEmpty
    ? partition.lastEnqueuedSequenceNumber + 1
    : partition.beginningSequenceNumber;
  return first > sequence + 1 ? afterGap(position, first) : { ...position, expired: first > sequence };
}

/** The last event is asked for again, to see that it is still the same one. */
export function resumeAt({ sequence, enqueued, expired, since }: Position): EventPosition {
  if (sequence !== null && sequence >= 0)
    return { sequenceNumber: sequence, isInclusive: enqueued !== null && !expired };
  return sequence === null && since !== null ? { enqueuedOn: since - 1 } : { offset: '-1' };
}
