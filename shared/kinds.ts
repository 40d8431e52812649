// A stream can hold several kinds of event. An event's kind is the value of the first of `KIND_FIELDS` that it has.

import type { Column } from './columns.ts';
import type { Filter } from './filter.ts';

/** Fields whose few values tend to go with different sets of other fields, the likeliest first. */
export const KIND_FIELDS = [
  'category',
  'Category',
  'Type',
  'eventType',
  'event_type',
  'type',
  'properties.ce_type',
  'metricName',
];

/** Whatever its value, the events that have this field are one kind. */
export const METRIC_NAME = 'metricName';

/** One of the kinds of event in a stream that has several, and the filter that selects it. */
export interface EventKind {
  label: string;
  filter: Filter;
}

export const kindWith = (field: string, value: string): EventKind =>
  field === METRIC_NAME
    ? { label: 'Metrics', filter: { field, op: '!=', value: null } }
    : { label: value, filter: { field, op: '=', value } };

/** The label of a record's kind. Empty if it has none. */
export function kindOfRecord(fields: Record<string, unknown>): string {
  const field = KIND_FIELDS.find((name) => typeof fields[name] === 'string');
  const label = field === undefined ? '' : kindWith(field, fields[field] as string).label;
  return label.length <= 100 ? label : '';
}

/** The fields that name kinds in a stream, each with the filters for the events whose kind it names. */
export function kindFieldsOf(columns: Column[]): { field: string; filters: Filter[] }[] {
  const present = KIND_FIELDS.filter((field) =>
    columns.some(({ name, type, filled }) => name === field && type === 'text' && filled),
  );
  return present.map((field, index) => ({
    field,
    filters: present.slice(0, index).map((earlier) => ({ field: earlier, op: '=', value: null })),
  }));
}

export const isKindFilter = ({ field }: Filter): boolean => KIND_FIELDS.includes(field);
