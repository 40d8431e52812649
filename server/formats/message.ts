import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import type { Rejection } from '../../shared/status.ts';
import { hiddenField, type Declared, type Identity, type Row, type Value } from '../events/batch.ts';
import { readBody, readValue, type Body } from './body.ts';
import { declaredBy, type Format, type TimeSettings } from './format.ts';
import { setField, valueOf } from './json/flatten.ts';
import { writeJson } from './json/parse.ts';

/** Application properties by which `send` numbers what it ships. */
export const SHIPMENT = { file: 'streamgauge.file', record: 'streamgauge.record' };

const PART = hiddenField('part');
const HIDDEN = new Map(Object.entries(SHIPMENT).map(([name, property]) => [property, hiddenField(name)]));
/** The same record of the same file, sent twice. */
export const RESENT: Identity = [hiddenField('record'), hiddenField('file'), PART];
const MARK = hiddenField('mark');
/** The same event of a hub, received live and captured. Its mark tells it from one of another hub, or of a recreated one. */
export const SAME_EVENT: Identity = ['sequence_number', MARK, 'partition_id', PART];

/** An event as a hub holds it. */
export interface Message {
  partition: string | null;
  sequence: number;
  enqueued: Date;
  body: unknown;
  properties?: Record<string, unknown>;
  /** The device that IoT Hub had it from. */
  device?: unknown;
}

export interface MessageOptions extends TimeSettings {
  formats: Format[];
}

/** An AMQP long past 2^53 reaches us as its eight bytes; so does any text that a Kafka client sets. */
function propertyOf(value: unknown): Value {
  const long =
    Buffer.isBuffer(value) &&
    value.length === 8 &&
    (!isUtf8(value) || value.some((byte) => byte < 0x20 && ![9, 10, 13].includes(byte)));
  return long ? value.readBigInt64BE() : valueOf(value);
}

const MAX_NAMES = 10_000;
const columns = new Map(HIDDEN);

/** A name that is put together afresh for each event makes a slow key. */
function columnOf(property: string): string {
  let name = columns.get(property);
  if (name !== undefined) return name;
  name = `properties.${property}`;
  if (columns.size < MAX_NAMES) columns.set(property, name);
  return name;
}

/** Keeps the body's own field of this name, which is about to be set. */
function makeRoom(row: Row, name: string): void {
  if (row[name] !== undefined) setField(row, `extra_${name}`, row[name]);
}

function put(row: Row, name: string, value: Value): void {
  makeRoom(row, name);
  row[name] = value;
}

export interface MessageBody extends Omit<Body, 'refused'> {
  rejected: Rejection[];
  declared?: Declared;
}

/** The events in a message's body, each with the hub's own columns. */
export function readMessage(
  { partition, sequence, enqueued, body: content, properties, device }: Message,
  origin: string,
  { formats, timeField, timezone, dateOrder }: MessageOptions,
): MessageBody {
  const context = { timeField, timezone, dateOrder, arrival: { time: () => +enqueued, exact: true } };
  const binary = Buffer.isBuffer(content);
  const { rows, refused, format, timeOrigin } = binary
    ? readBody(content, formats, context)
    : readValue(content ?? '', writeJson(content), formats, context);
  // Older Capture files have whole seconds only.
  const mark = Math.floor(enqueued.getTime() / 1000) * 0x10000 + (binary ? crc32(content) % 0x10000 : 0);

  for (let index = 0; index < rows.length; index++) {
    const row = rows[index]!;
    for (const name in properties) put(row, columnOf(name), propertyOf(properties[name]));
    if (device) put(row, 'iothub_device_id', valueOf(device));
    if (
      row.partition_id !== undefined ||
      row.sequence_number !== undefined ||
      row.enqueued_time !== undefined
    )
      for (const name of ['partition_id', 'sequence_number', 'enqueued_time']) makeRoom(row, name);
    row.partition_id = partition;
    row.sequence_number = sequence;
    row.enqueued_time = enqueued;
    row[MARK] = mark;
    if (index > 0) row[PART] = index;
  }
  const rejected = refused.map(({ reason, text }) => ({ origin, line: sequence, reason, text }));
  return { rows, rejected, format, timeOrigin, declared: declaredBy(format, timeOrigin) };
}
