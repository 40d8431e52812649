// What services put round their records.

import { gunzipSync } from 'node:zlib';
import { isGzip } from '../bytes/buffers.ts';
import { isObject, parseJson } from '../values/json.ts';
import { otlpRecords } from './otlp.ts';
import { sharedBy } from './shared-fields.ts';
import { timedMembers } from './timed-lists.ts';

/** The keys under which a list of records comes. */
const LISTS = ['records', 'Records', 'logEvents', 'events', 'Events', 'configurationItems'];

/** What AWS's services and command line write beside such a list. An object with other keys is an event of its own. */
const BESIDE =
  /^(requestId|timestamp|messageType|owner|logGroup|logStream|subscriptionFilters|policyLevel|searchedLogStreams|[nN]ext\w*Token|ResponseMetadata|fileVersion|configSnapshotId|NextShardIterator|MillisBehindLatest)$/;

/** Of those, what says where its records are from. */
const INHERITED = ['logGroup', 'logStream'];
/** The most that one record may unpack to; and that, or this many times their size, for all records of a value together. */
const UNPACKED = { bytes: 16 * 1024 * 1024, growth: 100 };

/** The beginning of an envelope, whose members are read one by one if it is too long to hold. */
export const ENVELOPE = /^\{\s*"(?:[rR]ecords|configurationItems|metrics)"\s*:\s*\[/;

function listIn(value: Record<string, unknown>): Record<string, unknown>[] | undefined {
  const key = LISTS.find((name) => Array.isArray(value[name]));
  const list = key === undefined ? undefined : (value[key] as unknown[]);
  if (!list?.every(isObject) || !Object.keys(value).every((name) => name === key || BESIDE.test(name)))
    return undefined;
  // `events` is a common name for a list in an event, so it must look like one of CloudWatch or CloudTrail.
  if (/^events$/i.test(key!) && !list.every((one) => 'ingestionTime' in one || 'CloudTrailEvent' in one))
    return undefined;
  const inherited = Object.fromEntries(
    INHERITED.flatMap((name) => (name in value ? [[name, value[name]]] : [])),
  );
  return INHERITED.some((name) => name in value)
    ? sharedBy(inherited, list).map((one) => ({ ...one, ...inherited }))
    : list;
}

/** Firehose and Kinesis carry each record in base64, and CloudWatch gzips what it sends them. Nothing unless it is JSON. */
function packedIn(record: Record<string, unknown>, budget: { bytes: number }, isOutermost: boolean): unknown {
  const isBare =
    Object.keys(record).length === 1 || 'approximateArrivalTimestamp' in record || 'PartitionKey' in record;
  const data = isObject(record.kinesis) ? record.kinesis.data : isBare && (record.data ?? record.Data);
  if (typeof data !== 'string') return undefined;
  try {
    const bytes = Buffer.from(data, 'base64');
    if (isOutermost) budget.bytes += UNPACKED.growth * bytes.length;
    const maxOutputLength = Math.min(UNPACKED.bytes, budget.bytes);
    // One that fails costs all that it was allowed.
    budget.bytes -= isGzip(bytes) ? maxOutputLength : 0;
    const plain = isGzip(bytes) ? gunzipSync(bytes, { maxOutputLength }) : bytes;
    budget.bytes += isGzip(bytes) ? maxOutputLength - plain.length : 0;
    const value = parseJson(plain.toString());
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The records in a value: itself, or the members of a list or an envelope. */
export function recordsIn(value: unknown, budget = { bytes: UNPACKED.bytes }, isOutermost = true): unknown[] {
  if (Array.isArray(value)) return value.flatMap((member) => recordsIn(member, budget, isOutermost));
  if (!isObject(value)) return [value];
  return (
    listIn(value)?.flatMap((member) => {
      const packed = packedIn(member, budget, isOutermost);
      return packed ? recordsIn(packed, budget, false) : member;
    }) ??
    otlpRecords(value) ??
    timedMembers(value) ?? [value]
  );
}
