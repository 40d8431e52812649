import type { EventPosition, PartitionProperties } from '@azure/event-hubs';
import { exact } from '../../../shared/numbers.ts';
import { parseIsoTime } from '../../formats/timestamps.ts';

/** Where to begin in a hub that has never been read: a time is in milliseconds. */
export type Start = 'earliest' | 'latest' | number;

export const parseStart = (written: string): Start | undefined =>
  written === 'earliest' || written === 'latest' ? written : parseIsoTime(written);

/** How far a partition has been read. It commits with the rows. */
export type Position = {
  /** The last event dealt with, or null before the first. */
  sequence: number | null;
  /** When that event was enqueued, if it was received. A recreated hub has another event under its number. */
  enqueued: number | null;
  /** Events enqueued before this are not wanted. */
  since: number | null;
  events: number;
  rejected: number;
  lastEvent: number | null;
  format: string | null;
  time: string | null;
  /** What could not be read, the last time that something could not. */
  loss: string | null;
  /** How many times the hub has been recreated, and so begun its numbers again. */
  generation?: number;
};

export const isAhead = (a: Position, b: Position): boolean =>
  ((a.generation ?? 0) - (b.generation ?? 0) || (a.sequence ?? -2) - (b.sequence ?? -2)) > 0;

/** `latest` becomes a number at once, or a restart before the next event would skip what came meanwhile. */
export function firstPosition(start: Start, partition: PartitionProperties): Position {
  const past = start === 'latest' || (start !== 'earliest' && +partition.lastEnqueuedOnUtc < start);
  return {
    sequence: past ? partition.lastEnqueuedSequenceNumber : null,
    enqueued: null,
    since: typeof start === 'number' ? start : null,
    events: 0,
    rejected: 0,
    lastEvent: null,
    format: null,
    time: null,
    loss: null,
  };
}

export function afterGap(position: Position, next: number): Position {
  const first = position.sequence! + 1;
  const loss = `missed ${exact(next - first)} of its events (numbers ${first} to ${next - 1}), which had left the hub before they could be read`;
  return { ...position, sequence: next - 1, enqueued: null, loss };
}

export function afterRecreation(position: Position): Position {
  const loss = `the hub was recreated, so it is read from its start again; any event that the old one got after number ${position.sequence} is missed`;
  return { ...position, sequence: null, enqueued: null, loss, generation: (position.generation ?? 0) + 1 };
}

/** Corrects a position that the partition no longer holds. Returns the same object if it does hold it. */
export function reconciled(position: Position, partition: PartitionProperties, hubCreated: number): Position {
  const { sequence, enqueued } = position;
  const last = partition.lastEnqueuedSequenceNumber;
  if (sequence === null) return position;
  // Being ahead of the partition's properties proves nothing by itself: they may just be a moment old.
  const newer = enqueued === null || Math.max(hubCreated, +partition.lastEnqueuedOnUtc) > enqueued;
  if (last < sequence && newer) return afterRecreation(position);
  const first = partition.isEmpty ? last + 1 : partition.beginningSequenceNumber;
  if (first > sequence + 1) return afterGap(position, first);
  return first > sequence && enqueued !== null ? { ...position, enqueued: null } : position;
}

/** The last event is asked for again, to see that it is still the same one. */
export function resumeAt({ sequence, enqueued, since }: Position): EventPosition {
  if (sequence !== null && sequence >= 0) return { sequenceNumber: sequence, isInclusive: enqueued !== null };
  return sequence === null && since !== null ? { enqueuedOn: since - 1 } : { offset: '-1' };
}
