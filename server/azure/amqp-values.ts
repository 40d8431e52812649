import { types } from 'rhea-promise';

/** A value as the AMQP library decodes it, before it drops the type. */
interface Typed {
  type?: { name: string };
  descriptor?: { value: unknown };
  value: unknown;
}

const APPLICATION_PROPERTIES = 0x74;
/** .NET counts 100 ns ticks from the year 1. */
const TICKS_AT_1970 = 621_355_968_000_000_000n;

const exact = (value: bigint): number | bigint =>
  Number.isSafeInteger(Number(value)) ? Number(value) : value;
const signed = (value: unknown): bigint =>
  Buffer.isBuffer(value) ? value.readBigInt64BE() : BigInt(value as number);

/** IEEE 754 decimal128 with a binary coefficient, as text with every digit. */
function decimal128(bytes: Buffer): string {
  const bits = BigInt(`0x${bytes.toString('hex')}`);
  const places = 6176 - Number((bits >> 113n) & 0x3fffn);
  const digits = String(bits & (2n ** 113n - 1n));
  const padded = digits.padStart(Math.min(places, 100) + 1, '0');
  const text =
    places > 0 && places <= 100
      ? `${padded.slice(0, -places)}.${padded.slice(-places)}`
      : places
        ? `${digits}e${-places}`
        : digits;
  return (bits >> 127n ? '-' : '') + text;
}

/** Nothing for a type that the library itself gets right. */
function valueOf({ type, descriptor, value }: Typed): unknown {
  switch (descriptor?.value ?? type?.name) {
    case 'com.microsoft:datetime-offset':
      return new Date(Number((signed(value) - TICKS_AT_1970) / 10_000n));
    case 'com.microsoft:timespan':
      return Number(signed(value)) / 10_000;
    case 'com.microsoft:uri':
      return String(value);
    case 'Uuid':
      return (value as Buffer).toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    case 'Ulong':
      return Buffer.isBuffer(value) ? exact(value.readBigUInt64BE()) : undefined;
    case 'Long':
      return Buffer.isBuffer(value) ? exact(value.readBigInt64BE()) : undefined;
    case 'CharUTF32':
      return (value as number) <= 0x10ffff ? String.fromCodePoint(value as number) : undefined;
    case 'Decimal128':
      return decimal128(value as Buffer);
    default:
      return descriptor ? value : undefined;
  }
}

/**
 * By the time that the SDK hands over a message, a GUID cannot be told from other bytes, nor a ulong from a long. The
 * only place that still has the types is the library's own unwrapping of a map, so that is wrapped, for this one section.
 */
const library = types as unknown as { unwrap_map_simple(section: Typed): Record<string, unknown> };
const unwrap = library.unwrap_map_simple;
library.unwrap_map_simple = (section) => {
  const properties = unwrap(section);
  if (section.descriptor?.value !== APPLICATION_PROPERTIES) return properties;
  const items = section.value as Typed[];
  for (let at = 0; at + 1 < items.length; at += 2) {
    try {
      const value = valueOf(items[at + 1]!);
      if (value !== undefined) properties[String(items[at]!.value)] = value;
    } catch {
      // A value that is not what its type says stays as the library has it. Throwing here would drop the link.
    }
  }
  return properties;
};
