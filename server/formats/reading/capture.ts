import { isStorableTime } from '../../events/row.ts';
import { unwrapped } from '../records/avro.ts';
import { flatten } from '../values/flatten.ts';
import { parseAnyTime, parseIsoTime, remembered } from '../values/timestamps.ts';
import type { Message } from './message.ts';

/** A record as Event Hubs Capture writes it, or IoT Hub's route to storage, which gives it no number. */
interface Archived {
  SequenceNumber?: number;
  EnqueuedTimeUtc: string;
  SystemProperties?: Record<string, unknown>;
  Properties?: Record<string, unknown>;
  Body: unknown;
}

const isArchived = (record: unknown): record is Archived =>
  typeof record === 'object' &&
  record !== null &&
  ('SequenceNumber' in record || 'SystemProperties' in record) &&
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

/** The event as the hub held it, if the record is one. `written` and `number` stand in for a time and a number that it lacks. */
export function archivedMessage(record: unknown, written: number, number: number): Message | undefined {
  if (!isArchived(record)) return undefined;
  const { SystemProperties: system, Properties: given } = record;
  // The annotation has the milliseconds.
  const precise = unwrapped(system?.['x-opt-enqueued-time']);
  let properties: Record<string, unknown> | undefined;
  for (const name in given) (properties ??= {})[name] = unwrapped(given[name]);
  const key = unwrapped(system?.['x-opt-partition-key']);
  return {
    sequence: Number(record.SequenceNumber ?? number),
    enqueued:
      typeof precise === 'number' && isStorableTime(precise)
        ? precise
        : (parseEnqueued(String(record.EnqueuedTimeUtc)) ?? written),
    // IoT Hub's records were released with these columns, so they keep them.
    fields:
      record.SequenceNumber === undefined ? flatten(unwrapped(record) as Record<string, unknown>) : undefined,
    key: typeof key === 'string' ? key : undefined,
    body: unwrapped(record.Body),
    properties,
    device: unwrapped(system?.['iothub-connection-device-id'] ?? system?.connectionDeviceId),
  };
}
