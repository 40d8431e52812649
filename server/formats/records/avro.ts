import avro from 'avsc';
import { DAY } from '../../../shared/time.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import { boundedTypes, decodeWithin, FREE_ITEMS, refuseHollowRecords } from './avro-bounds.ts';
import { unpackBlock, type AvroBlock } from './avro-container.ts';

const MAX_SCHEMAS = 100;
/** A decimal with more bytes or places than this stays bytes. */
const MAX_DECIMAL = 500;

const exact = (value: bigint): number | bigint =>
  Number.isSafeInteger(Number(value)) ? Number(value) : value;

/** avsc's own long type refuses values past 2^53. This one is slower, so it is used only for blocks that have them. */
const EXACT_LONG = avro.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => exact(bytes.readBigInt64LE()),
  toBuffer: () => Buffer.alloc(8),
  fromJSON: Number,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'number' || typeof value === 'bigint',
  compare: () => 0,
});

function logical(convert: (value: never, schema: { scale?: number }) => unknown) {
  return class extends avro.types.LogicalType {
    constructor(
      private readonly written: avro.Schema & { scale?: number },
      options: unknown,
    ) {
      super(written, options);
    }
    protected override _fromValue(value: never): unknown {
      return convert(value, this.written);
    }
    protected override _toValue(value: unknown): unknown {
      return value;
    }
  };
}

const instant = (perMillisecond: number) =>
  logical((value: number | bigint) => new Date(Math.floor(Number(value) / perMillisecond)));
const LOGICAL_TYPES = {
  date: logical((days: number) => new Date(days * DAY)),
  decimal: logical((bytes: Buffer, { scale = 0 }) => {
    if (!(bytes.length <= MAX_DECIMAL && Number.isInteger(scale) && scale >= 0 && scale <= MAX_DECIMAL))
      return bytes;
    const unscaled = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`));
    if (scale === 0) return exact(unscaled);
    const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
    // A double holds 15 digits for certain. With more, the number stays text.
    const fits = digits.replace(/^0+|(?<!0)0+$/g, '').length <= 15;
    return fits
      ? Number(`${unscaled}e-${scale}`)
      : `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  }),
  ...Object.fromEntries(
    Object.entries({ millis: 1, micros: 1e3, nanos: 1e6 }).flatMap(([unit, scale]) =>
      ['', 'local-'].map((local) => [`${local}timestamp-${unit}`, instant(scale)]),
    ),
  ),
};

const types = new Map<string, avro.Type>();

function typeOf(schema: string, exactLongs: boolean): avro.Type {
  const key = `${exactLongs}${schema}`;
  if (types.size > MAX_SCHEMAS) types.clear();
  if (!types.has(key)) {
    const registry: Record<string, avro.Type> = exactLongs ? { long: EXACT_LONG } : {};
    const typeHook = (part: unknown, options: unknown) => {
      const { type, logicalType } = part as { type?: unknown; logicalType?: string };
      return exactLongs && type === 'long' && !(logicalType && logicalType in LOGICAL_TYPES)
        ? EXACT_LONG
        : boundedTypes(part, options);
    };
    const type = avro.Type.forSchema(JSON.parse(schema), {
      wrapUnions: 'auto',
      logicalTypes: LOGICAL_TYPES,
      registry,
      typeHook,
    });
    refuseHollowRecords([type, ...Object.values(registry)]);
    types.set(key, type);
  }
  return types.get(key)!;
}

/** A union whose branches JavaScript cannot tell apart comes as `{ long: 5 }`. */
export function unwrapped(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  const { unwrap } = value as { unwrap?: unknown };
  if (typeof unwrap === 'function') return unwrapped(unwrap.call(value));
  if (value instanceof Date) return value;
  if (Array.isArray(value)) return value.map(unwrapped);
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, unwrapped(inner)]));
}

export function* recordsOf(block: AvroBlock): Generator<unknown> {
  const data = unpackBlock(block);
  // Records of nothing but nulls take no room, so a few bytes could claim to be any number of them.
  if (block.count > data.length + FREE_ITEMS)
    throw new UserError(`it is corrupt at byte ${block.start}: a block has an impossible size`);
  let [at, exactLongs] = [0, false];
  let type: avro.Type | undefined;
  const budget = { items: data.length + FREE_ITEMS };
  for (let left = block.count; left > 0;) {
    let decoded;
    try {
      decoded = decodeWithin(budget, (type ??= typeOf(block.schema, exactLongs)), data, at);
      if (decoded.offset < 0) throw new Error('a record runs past the end of its block');
    } catch (error) {
      if (exactLongs || !/precision/.test(causeOf(error)))
        throw new UserError(`it is corrupt before byte ${block.end}: ${causeOf(error)}`);
      [type, exactLongs, budget.items] = [undefined, true, data.length + FREE_ITEMS];
      continue;
    }
    at = decoded.offset;
    left--;
    yield decoded.value;
  }
}
