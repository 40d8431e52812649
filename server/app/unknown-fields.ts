import { closest } from 'fastest-levenshtein';
import type { Column } from '../../shared/columns.ts';
import { isKnownField } from '../../shared/meaning.ts';
import { fieldsNamedBy } from '../alerts/rules/threshold.ts';
import type { StreamConfig } from '../config/schema.ts';
import { sinkKindOf } from '../sinks/registry.ts';
import { warn } from './console.ts';

/** A field that the settings name and no event has would otherwise just never match. */
export function warnOfUnknownFields(
  { id, time, roles = {}, alerts, sinks = [], ignore = [] }: StreamConfig,
  columns: Column[],
): void {
  const names = columns.map(({ name }) => name);
  const uses = [
    ['id', id],
    ['time', time],
    ...ignore.map(({ field }) => ['ignore', field]),
    ...Object.entries(roles).map(([role, setting]) => [`the role ${role}`, setting?.field]),
    ...(alerts?.rules ?? []).flatMap((rule) =>
      fieldsNamedBy(rule).map((field) => [`the rule "${rule.name}"`, field]),
    ),
    ...sinks.flatMap((sink) => sinkKindOf(sink).fieldsIn?.(sink) ?? []).map((field) => ['a sink', field]),
  ];
  for (const [setting, field] of uses) {
    if (field === undefined || isKnownField(columns, field)) continue;
    const nearest = names.find((name) => name.toLowerCase() === field.toLowerCase()) ?? closest(field, names);
    warn(`No event so far has the field "${field}", which ${setting} names; the nearest is "${nearest}".`);
  }
}
