import { randomBytes } from 'node:crypto';
import avro from 'avsc';

const PROPERTIES = { type: 'map', values: ['long', 'double', 'string', 'bytes', 'null'] };
export const CAPTURE_SCHEMA = {
  type: 'record',
  name: 'EventData',
  namespace: 'Microsoft.ServiceBus.Messaging',
  fields: [
    { name: 'SequenceNumber', type: 'long' },
    { name: 'Offset', type: 'string' },
    { name: 'EnqueuedTimeUtc', type: 'string' },
    { name: 'SystemProperties', type: PROPERTIES },
    { name: 'Properties', type: PROPERTIES },
    { name: 'Body', type: ['null', 'bytes'] },
  ],
};
const [CAPTURED, META, LONG] = [CAPTURE_SCHEMA, { type: 'map', values: 'bytes' }, 'long'].map((schema) =>
  avro.Type.forSchema(schema as avro.Schema),
);

/** An Avro container file of records that are encoded already, in blocks. */
export function avroFile(
  schema: object,
  blocks: Buffer[][],
  codec = 'null',
  compress = (bytes: Buffer) => bytes,
): Buffer {
  const sync = randomBytes(16);
  const meta = { 'avro.schema': Buffer.from(JSON.stringify(schema)), 'avro.codec': Buffer.from(codec) };
  const parts = [Buffer.from('Obj\x01'), META!.toBuffer(meta), sync];
  for (const records of blocks) {
    const data = compress(Buffer.concat(records));
    parts.push(LONG!.toBuffer(records.length), LONG!.toBuffer(data.length), data, sync);
  }
  return Buffer.concat(parts);
}

/** One event, encoded as Event Hubs Capture does. */
export function captured(
  sequence: number,
  enqueued: number,
  body: string,
  properties: Record<string, string> = {},
): Buffer {
  const at = new Date(enqueued);
  const clock = `${at.getUTCHours() % 12 || 12}${at.toISOString().slice(13, 19)} ${at.getUTCHours() < 12 ? 'AM' : 'PM'}`;
  return CAPTURED!.toBuffer({
    SequenceNumber: sequence,
    Offset: String(sequence * 100),
    EnqueuedTimeUtc: `${at.getUTCMonth() + 1}/${at.getUTCDate()}/${at.getUTCFullYear()} ${clock}`,
    SystemProperties: { 'x-opt-enqueued-time': { long: enqueued } },
    Properties: Object.fromEntries(Object.entries(properties).map(([name, string]) => [name, { string }])),
    Body: Buffer.from(body),
  });
}

/** In Capture's default layout. */
export const capturePath = (partition: number, time: number): string =>
  `namespace/hub/${partition}/${new Date(time).toISOString().slice(0, 19).replace(/\D/g, '/')}.avro`;
