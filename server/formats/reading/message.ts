import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import type { Rejection, Interpretation } from '../../../shared/api/sources.ts';
import { HUB_COLUMNS } from '../../../shared/columns.ts';
import { MESSAGE_MARK, PART, SHIPMENT, type Declared, type Events } from '../../events/batch.ts';
import { ChunkBuilder } from '../../events/chunk-builder.ts';
import { hiddenField, isStorableTime, setField, type Fields, type Row } from '../../events/row.ts';
import { loadLine } from '../layouts/input.ts';
import type { Layout } from '../layouts/layout.ts';
import { Scanner } from '../layouts/scanner.ts';
import { RecordInterpreter, type RecordState } from '../meaning/interpreter.ts';
import { MAX_RECORD_BYTES } from '../records/splitter.ts';
import type { Format } from '../syntax/format.ts';
import { describeTime, labelOf, timeIn } from '../values/event-time.ts';
import { flatten, valueOf } from '../values/flatten.ts';
import { isObject, writeJson } from '../values/json.ts';
import { declaredAfter } from '../values/request.ts';
import type { ParseSettings } from '../values/settings.ts';
import { BodyParser, type Body } from './body.ts';
import { OUT_OF_RANGE } from './reader.ts';

/** An event as a hub holds it. */
export interface Message {
  sequence: number;
  enqueued: number;
  body: unknown;
  properties?: Record<string, unknown>;
  /** The device that IoT Hub had it from. */
  device?: unknown;
  /** A message with a key and no body is a compacted hub's tombstone. */
  key?: string;
  /** Further fields for each of its events. */
  fields?: Fields;
}

export interface MessageEvents extends Events {
  /** For the Sources tab: the format of the last event, and where its time came from. */
  format?: string;
  time?: string;
  /** Whether that was the time of arrival, for want of a better. */
  untimed?: boolean;
  /** Given when they have changed. */
  roles?: { state: RecordState; interpretations: Interpretation[] };
}

/** Properties in which CloudEvents and IoT Hub give the time of an event whose body may have none. */
const TIME_PROPERTIES = ['ce_time', 'cloudEvents_time', 'cloudEvents:time', 'iothub-creation-time-utc'];
const MAX_CACHED_NAMES = 10_000;
const propertyColumns = new Map(
  Object.entries(SHIPMENT).map(([name, property]) => [property, hiddenField(name)]),
);

/** A name that is put together afresh for each event makes a slow key. */
function propertyColumn(property: string): string {
  let name = propertyColumns.get(property);
  if (name !== undefined) return name;
  name = `properties.${property.replaceAll('\0', '\ufffd')}`;
  if (propertyColumns.size < MAX_CACHED_NAMES) propertyColumns.set(property, name);
  return name;
}

/** Whether the hub's own columns could take a name that the layout fills. */
const collides = ({ fields, constants = {} }: Layout): boolean =>
  [...fields.flatMap(({ outputs }) => outputs.map(({ column }) => column)), ...Object.keys(constants)].some(
    (name) => HUB_COLUMNS.includes(name) || name === 'iothub_device_id',
  );

/** Turns the messages of one hub, or the records of one Avro file, into columns. */
export class MessageParser {
  private readonly builder: ChunkBuilder;
  private readonly scanner: Scanner;
  private readonly interpreter: RecordInterpreter;
  private readonly bodies: BodyParser;
  private rejected: Rejection[] = [];
  private declared: Declared | undefined;
  private arrival = { time: 0, property: undefined as string | undefined };
  private last: Body | undefined;
  /** The columns named `properties.…` that the scanner's layouts fill. */
  private readonly scannedProperties = new Set<string>();
  private revision = { scanner: 0, reported: -1 };

  constructor(
    formats: Format[],
    settings: ParseSettings,
    state: RecordState | null,
    omitted?: ReadonlySet<string>,
  ) {
    const context = { ...settings, arrival: { time: () => this.arrival.time, exact: true } };
    this.builder = new ChunkBuilder(omitted);
    this.scanner = new Scanner(this.builder, context);
    this.interpreter = new RecordInterpreter(context, state);
    this.bodies = new BodyParser(formats, this.interpreter, context);
  }

  /** Adds the events in a message's body, each with the hub's own columns. */
  addMessage(message: Message, partition: string | null, origin: string): void {
    const { sequence, enqueued, body, properties, device } = message;
    const property = properties && TIME_PROPERTIES.find((name) => name in properties);
    const given = property ? timeIn(valueOf(properties[property])) : undefined;
    this.arrival = { time: given ?? enqueued, property: given === undefined ? undefined : property };
    const bytes = Buffer.isBuffer(body) ? body : undefined;

    const added: Fields = { ...message.fields };
    let clashes = message.fields !== undefined;
    for (const name in properties) {
      const column = propertyColumn(name);
      added[column] = valueOf(properties[name]);
      clashes ||= this.scannedProperties.has(column);
    }
    if (device) added.iothub_device_id = valueOf(device);
    added.partition_id = partition;
    added.sequence_number = sequence;
    added.enqueued_time = new Date(enqueued);
    // Older Capture files have whole seconds only.
    added[MESSAGE_MARK] = Math.floor(enqueued / 1000) * 0x10000 + (bytes ? crc32(bytes) % 0x10000 : 0);

    if (bytes && !clashes && this.scan(bytes)) return this.builder.extend(added);
    const read = this.readBody(message, bytes);
    for (const [index, row] of read.rows.entries()) {
      for (const name in added) {
        if (row[name] !== undefined) setField(row, `extra_${name}`, row[name]);
        row[name] = added[name]!;
      }
      if (index > 0) row[PART] = index;
      if (isStorableTime(row.time)) this.builder.add(row);
      else read.refused.push({ reason: OUT_OF_RANGE, text: String(bytes ?? '') });
    }
    for (const { reason, text } of read.refused) this.rejected.push({ origin, line: sequence, reason, text });
    if (read.rows.length > 0 && read.format)
      [this.last, this.declared] = [read, declaredAfter(this.declared, read.declared)];
    this.learnFrom(read);
  }

  /** Adds a record that no hub has held. `written` stands in for a time that it lacks. */
  addRecord(value: unknown, written: number, added: Fields, origin: string, line: number): void {
    this.arrival = { time: written, property: undefined };
    const row = this.interpreter.interpret(flatten(isObject(value) ? value : { value }));
    if (typeof row === 'string')
      return void this.rejected.push({ origin, line, reason: row, text: writeJson(value) });
    this.builder.add(Object.assign(row, added));
    this.declared = this.interpreter.declared;
    this.last = { rows: [], refused: [], format: 'avro', timeOrigin: this.interpreter.times.origin };
  }

  /** All that has been added since the last call. */
  take(): MessageEvents {
    const { rejected, declared, last, interpreter, arrival, revision } = this;
    const changed = revision.reported !== interpreter.revision;
    [this.rejected, revision.reported] = [[], interpreter.revision];
    const fallback = arrival.property ? `the property “${arrival.property}”` : 'when the event was enqueued';
    return {
      chunks: this.builder.take(),
      rejected,
      declared,
      format: last && labelOf(last.format!, last.timeOrigin),
      time: describeTime(last?.timeOrigin, fallback),
      untimed: last?.timeOrigin?.field === null && !arrival.property,
      roles: changed ? { state: interpreter.state, interpretations: interpreter.describe() } : undefined,
    };
  }

  private scan(bytes: Buffer): boolean {
    if (!this.scanner.isReady || bytes.length > MAX_RECORD_BYTES || bytes.includes(10) || !isUtf8(bytes))
      return false;
    loadLine(bytes);
    return this.scanner.scan(0) >= 0;
  }

  private readBody({ body, key }: Message, bytes: Buffer | undefined): Body {
    if (key !== undefined && (body === null || body === undefined || bytes?.length === 0)) {
      const tombstone: Row = { time: this.arrival.time, partition_key: key, tombstone: true };
      return { rows: [tombstone], refused: [] };
    }
    return bytes ? this.bodies.read(bytes) : this.bodies.readValue(body ?? '');
  }

  private learnFrom({ rows, refused, layout }: Body): void {
    if (this.revision.scanner !== this.interpreter.revision) this.scanner.forget();
    this.revision.scanner = this.interpreter.revision;
    if (!layout || rows.length !== 1 || refused.length > 0) return;
    this.scanner.offer(() => {
      const found = layout();
      if (!found || collides(found)) return undefined;
      for (const { column } of found.fields.flatMap(({ outputs }) => outputs))
        if (column.startsWith('properties.') && this.scannedProperties.size < MAX_CACHED_NAMES)
          this.scannedProperties.add(column);
      return found;
    });
  }
}
