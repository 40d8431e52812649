import type { Message } from '../message.ts';
import { parseAnyTime, parseIsoTime, remembered } from '../timestamps.ts';
import { unwrapped } from './records.ts';

/** A record as Event Hubs Capture writes it. */
export interface Captured {
  SequenceNumber: number;
  EnqueuedTimeUtc: string;
  SystemProperties?: Record<string, unknown>;
  Properties?: Record<string, unknown>;
  Body: unknown;
}

export const isCaptured = (record: unknown): record is Captured =>
  typeof record === 'object' &&
  record !== null &&
  'SequenceNumber' in record &&
  'EnqueuedTimeUtc' in record &&
  'Body' in record;

/** `12/9/2022 4:51:25 PM` is 9 December, in UTC. */
const parseEnqueued = remembered((text) => {
  const [, month, day, year, hour, rest, half] =
    /^(\d\d?)\/(\d\d?)\/(\d{4}) (\d\d?)(:\d\d:\d\d)\s?([AP]M)?$/.exec(text) ?? [];
  if (!year) return parseAnyTime(text);
  const two = (value: string | number) => String(value).padStart(2, '0');
  return parseIsoTime(
    `${year}-${two(month!)}-${two(day!)}T${two(half ? (+hour! % 12) + (half === 'PM' ? 12 : 0) : hour!)}${rest}`,
  );
});

/** The event as the hub held it. `written` stands in if it does not say when it was enqueued. */
export function messageOf(record: Captured, partition: string | null, written: number): Message {
  const { SystemProperties: system, Properties: given } = record;
  // The annotation has the milliseconds.
  const precise = unwrapped(system?.['x-opt-enqueued-time']);
  const properties: Record<string, unknown> = {};
  for (const name in given) properties[name] = unwrapped(given[name]);
  return {
    partition,
    sequence: Number(record.SequenceNumber),
    enqueued: new Date(
      typeof precise === 'number' ? precise : (parseEnqueued(String(record.EnqueuedTimeUtc)) ?? written),
    ),
    body: unwrapped(record.Body),
    properties,
    device: unwrapped(system?.['iothub-connection-device-id']),
  };
}
