// A device or an agent may send many readings as one record, whose only times are inside a list.

import { isEvidentTime, timeIn } from '../values/event-time.ts';
import { flatten } from '../values/flatten.ts';
import { isObject } from '../values/json.ts';
import { sharedBy } from './shared-fields.ts';

type Entity = Record<string, unknown>;

const MAX_DEPTH = 3;

/** A number counts as a time only under a name that suggests one. */
function hasTime(record: Entity): boolean {
  return Object.entries(flatten(record)).some(
    ([name, value]) =>
      (typeof value === 'string' && /^\d{4}-\d\d-\d\d/.test(value)) ||
      value instanceof Date ||
      ((isEvidentTime(name) || /time|date|(^|[._])ts?$|(_a|A)t$/i.test(name)) &&
        timeIn(value, { dateOrder: 'dmy' }) !== undefined),
  );
}

/** A date under any other name, such as a card's expiry, does not make an event of a member. */
const isTimed = (member: Entity): boolean =>
  Object.entries(flatten(member)).some(
    ([name, value]) => isEvidentTime(name) && timeIn(value, { dateOrder: 'dmy' }) !== undefined,
  );

/** The paths of the lists of objects in a record. */
function listsIn(record: Entity, depth = 1): string[][] {
  const paths: string[][] = [];
  for (const key in record) {
    const value = record[key];
    if (Array.isArray(value) && isObject(value[0])) paths.push([key]);
    else if (depth < MAX_DEPTH && isObject(value))
      paths.push(...listsIn(value, depth + 1).map((path) => [key, ...path]));
  }
  return paths;
}

function without(record: Entity, [key, ...deeper]: string[]): Entity {
  const { [key!]: inner, ...rest } = record;
  return deeper.length > 0 ? { ...rest, [key!]: without(inner as Entity, deeper) } : rest;
}

/** The members of a record's one list of timed objects, each with the record's other fields. Nothing if it has a time itself. */
export function timedMembers(record: Entity): Entity[] | undefined {
  for (const key in record) if (isEvidentTime(key)) return undefined;
  const lists = listsIn(record)
    .map((path) => ({
      path,
      members: path.reduce<unknown>((value, key) => (value as Entity)[key], record) as unknown[],
    }))
    .filter(({ members }) => members.every((member) => isObject(member) && isTimed(member)));
  if (lists.length !== 1) return undefined;
  const [{ path, members }] = lists as [(typeof lists)[0]];
  const shared = without(record, path);
  if (hasTime(shared)) return undefined;
  return sharedBy(shared, members as Entity[]).map((member) => {
    // Where both have a field, the member's goes under the list's name.
    const named = Object.entries(member).map(([key, value]) => [
      key in shared ? `${path.at(-1)}.${key}` : key,
      value,
    ]);
    return { ...shared, ...Object.fromEntries(named) };
  });
}
