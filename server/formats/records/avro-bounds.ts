// avsc believes every count that it reads, so one damaged byte could keep it busy for good. These types do not.

import avro from 'avsc';

/** Nulls take no room. So many items are believed beyond one for each byte. */
export const FREE_ITEMS = 10_000;
/** The most values that a record may have: these, and these for each byte that it must take. */
const MAX_VALUES = { free: 200, perByte: 20 };

/** The parts of avsc that its typings leave out. */
interface Tap {
  buf: Buffer;
  pos: number;
  readLong(): number;
  skipLong(): void;
  readString(): string;
}
type Readable = avro.Type & { _read(tap: Tap): unknown };

/** How many more items of lists and maps some data can hold. */
export type Budget = { items: number };

let budget: Budget = { items: 0 };

/** Calls `read` for each item. A count that the data cannot hold makes it look cut short. */
function eachItem(tap: Tap, read: () => void): void {
  for (let count; (count = tap.readLong()) !== 0;) {
    if (count < 0) tap.skipLong();
    if (!((budget.items -= Math.abs(count)) >= 0)) return void (tap.pos = tap.buf.length + 1);
    for (let left = Math.abs(count); left > 0; left--) read();
  }
}

class BoundedArray extends avro.types.ArrayType {
  _read(tap: Tap): unknown[] {
    const items: unknown[] = [];
    eachItem(tap, () => items.push((this.itemsType as Readable)._read(tap)));
    return items;
  }
}

class BoundedMap extends avro.types.MapType {
  _read(tap: Tap): Record<string, unknown> {
    const entries: [string, unknown][] = [];
    eachItem(tap, () => entries.push([tap.readString(), (this.valuesType as Readable)._read(tap)]));
    return Object.fromEntries(entries);
  }
}

/** A `typeHook` for avsc. */
export function boundedTypes(schema: unknown, options: unknown): avro.Type | undefined {
  const { type } = schema as { type?: unknown };
  const Bounded = type === 'array' ? BoundedArray : type === 'map' ? BoundedMap : undefined;
  return Bounded && new Bounded(schema as avro.Schema, options);
}

/** The offset is negative if the value runs past the end. */
export function decodeWithin<T>(
  items: Budget,
  type: avro.Type,
  data: Buffer,
  at: number,
): { value: T; offset: number } {
  budget = items;
  return type.decode(data, at);
}

/** Records of records of nulls take no room either, so a short schema could make any number of values from nothing. */
export function refuseHollowRecords(types: avro.Type[]): void {
  const sizes = new Map<avro.Type, { values: number; bytes: number }>();
  function sizeOf(type: avro.Type): { values: number; bytes: number } {
    if (type instanceof avro.types.LogicalType) return sizeOf(type.underlyingType);
    if (!(type instanceof avro.types.RecordType))
      return {
        values: 1,
        bytes: type instanceof avro.types.FixedType ? type.size : Number(type.typeName !== 'null'),
      };
    const size = sizes.get(type) ?? { values: 1, bytes: 0 };
    if (sizes.has(type)) return size;
    sizes.set(type, size);
    for (const { values, bytes } of type.fields.map((field) => ({ ...sizeOf(field.type) })))
      [size.values, size.bytes] = [size.values + values, size.bytes + bytes];
    return size;
  }
  for (const { values, bytes } of types.map(sizeOf))
    if (values > Math.min(1e6, MAX_VALUES.free + MAX_VALUES.perByte * bytes))
      throw new Error('its schema has a record with an impossible number of fields');
}
