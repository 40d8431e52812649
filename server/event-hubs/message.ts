import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import type { Rejection } from '../../shared/status.ts';
import { hiddenField, type Declared, type Identity, type Value } from '../events.ts';
import { readBody, readValue, type Body } from '../formats/body.ts';
import { declaredBy, type Format, type TimeSettings } from '../formats/format.ts';
import { setField, valueOf } from '../formats/json/flatten.ts';
import { writeJson } from '../formats/json/parse.ts';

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

/** The events in a message's body, each with the hub's own columns. */
export function readMessage(
  message: Message,
  origin: string,
  { formats, timeField, timezone, dateOrder }: MessageOptions,
): Body & { rejected: Rejection[]; declared?: Declared } {
  const { partition, sequence, enqueued, body: content, device } = message;
  const context = { timeField, timezone, dateOrder, arrival: { time: () => +enqueued, exact: true } };
  const body = Buffer.isBuffer(content)
    ? readBody(content, formats, context)
    : readValue(content ?? '', writeJson(content), formats, context);

  const own: [string, Value][] = [];
  for (const [name, value] of Object.entries(message.properties ?? {})) {
    own.push([HIDDEN.get(name) ?? `properties.${name}`, propertyOf(value)]);
  }
  if (device) own.push(['iothub_device_id', valueOf(device)]);
  own.push(['partition_id', partition], ['sequence_number', sequence], ['enqueued_time', enqueued]);
  // Older Capture files have whole seconds only.
  own.push([
    MARK,
    Math.floor(+enqueued / 1000) * 0x10000 + (Buffer.isBuffer(content) ? crc32(content) % 0x10000 : 0),
  ]);
  for (const [index, row] of body.rows.entries()) {
    for (const [name, value] of own) {
      if (Object.hasOwn(row, name)) setField(row, `extra_${name}`, row[name]!);
      row[name] = value;
    }
    if (index > 0) row[PART] = index;
  }
  return {
    ...body,
    declared: declaredBy(body.format, body.timeOrigin),
    rejected: body.refused.map(({ reason, text }) => ({ origin, line: sequence, reason, text })),
  };
}
