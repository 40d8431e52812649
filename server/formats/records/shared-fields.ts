import { TooComplex, writeJson } from '../values/json.ts';

/** Fields of up to this length may be shared by any number of records. */
const SHORT = 500;
/** Longer ones may make the records this many times as long. */
const MAX_GROWTH = 200;

/** `records`, if giving `fields` to each of them keeps their size in proportion to what was written. */
export function sharedBy<T>(fields: unknown, records: T[]): T[] {
  if (records.length <= MAX_GROWTH) return records;
  const { length } = writeJson(fields);
  if (length > SHORT && length * records.length > MAX_GROWTH * (length + writeJson(records).length))
    throw new TooComplex(
      `the fields that its records share would make them more than the limit of ${MAX_GROWTH} times as long`,
    );
  return records;
}
