import { isNumeric, labelOfField, type Column } from '../../../shared/columns.ts';
import { short, unitOfField } from '../../../shared/numbers.ts';
import { clipped } from '../../runtime/text.ts';
import { findColumn, isDefined } from '../../store/query/defined.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';
import { mayBeSecret } from './fields.ts';

const MAX_INPUTS = 3;

const isComputed = (column: Column): boolean => isDefined(column) && column.describes === undefined;

/** The events' own fields and the lookups' that a field is computed from, through any other computed ones. */
function sourcesOf(columns: Column[], column: Column): Column[] {
  const used = isDefined(column) ? column.uses.flatMap((name) => findColumn(columns, name) ?? []) : [];
  return [
    ...new Set(used.flatMap((one) => (isComputed(one) && one !== column ? sourcesOf(columns, one) : one))),
  ];
}

/**
 * The numbers that a computed field had its value from, such as `temp 35, max_temp 30`. If no event in `during` has
 * that very value, as with a mean, they are the latest event's. Undefined for any other field.
 */
export async function inputsOf(
  stream: StreamStore,
  field: string,
  value: number,
  during: Selection,
): Promise<string | undefined> {
  const column = findColumn(stream.columns, field);
  const inputs = (column && isComputed(column) ? sourcesOf(stream.columns, column) : [])
    .filter((input) => isNumeric(input) && !mayBeSecret(input.name))
    .slice(0, MAX_INPUTS);
  if (inputs.length === 0) return undefined;
  const [exact] = await stream.latest(narrowed(during, [{ field, op: '=', value: String(value) }]), 1);
  const event = exact ?? (await stream.latest(narrowed(during, [{ field, op: '!=', value: null }]), 1))[0];
  const readings = inputs.flatMap(({ name }) => {
    const reading = event?.[name];
    return typeof reading === 'number'
      ? `${clipped(labelOfField(name), 40)} ${short(reading, unitOfField(name))}`
      : [];
  });
  return readings.length > 0 ? `${exact ? '' : 'latest: '}${readings.join(', ')}` : undefined;
}
