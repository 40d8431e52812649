// Decides what a stream's field means. That happens once, in the commit that first stores the field.

import type { Column, ColumnType } from '../../shared/columns.ts';
import { ROLE_COLUMNS, roleOfStandby, ROLES, type FieldMeaning, type Meaning } from '../../shared/roles.ts';

/** The kind of the records that hold a stream's `Meaning`. */
export const MEANING = 'store/meaning';

/** The surest first. */
const DEVICE_NAMES = [
  /^iothub_device_id$/,
  /(^|\.)(connection)?(device|sensor|meter|machine|station)[_ -]?(id|name|eui)$/i,
  /^(device|sensor|meter|station)$/i,
];

/**
 * Readers put each role in the column of its name. If an event has a field of that name which means something else, the
 * reader uses the role's standby column and says so, which is `isStandby`. An event's own `http_client` has no role.
 */
export function meaningOfField(field: string, type: ColumnType, isStandby = false): FieldMeaning | undefined {
  const [own, standby] = [ROLES.find((role) => ROLE_COLUMNS[role] === field), roleOfStandby(field)];
  // Commits move codes between these two columns themselves, so whichever has numbers holds them.
  if ((own ?? standby) === 'status')
    return type === 'integer' ? { role: 'status', rank: own ? 1 : 0 } : undefined;
  if (own) return { role: own, rank: 0 };
  // These two are set aside only beside a field with the same meaning, which stays the one to read.
  if (standby && isStandby && standby !== 'query' && standby !== 'path') return { role: standby, rank: 1 };
  if (/^_?resourceId$/i.test(field)) return { role: 'resource', rank: 0 };
  const device = DEVICE_NAMES.findIndex((pattern) => pattern.test(field));
  return device < 0 ? undefined : { role: 'device', rank: DEVICE_NAMES.length - device };
}

/** Those of these fields that have a meaning, each with it. */
export const meaningOfFields = (
  fields: (readonly [field: string, type: ColumnType, ...unknown[]])[],
  isStandby: (field: string) => boolean,
): [string, FieldMeaning][] =>
  fields.flatMap(([field, type]): [string, FieldMeaning][] => {
    const meaning = meaningOfField(field, type, isStandby(field));
    return meaning ? [[field, meaning]] : [];
  });

/** Puts meanings on their columns. A column that had to be renamed, as `path` after `Path` is, gets none. */
export const withMeaning = <T extends Column & { field: string }>(columns: T[], meaning: Meaning): T[] =>
  columns.map((column) =>
    column.name === column.field && meaning.has(column.field)
      ? { ...column, meaning: meaning.get(column.field) }
      : column,
  );
