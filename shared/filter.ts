import { hasColumn, IGNORED, OUTCOME, type Column } from './columns.ts';

/** Longer spellings come first, so that `>=` is not read as `>`. `~` contains, `^=` starts with, `/=` matches and `@=` lies in a network. */
export const OPERATORS = [
  '!^=',
  '!/=',
  '!@=',
  '!~',
  '!=',
  '^=',
  '/=',
  '@=',
  '>=',
  '<=',
  '=',
  '>',
  '<',
  '~',
] as const;
export type Operator = (typeof OPERATORS)[number];

/** Several `=` on one field match any of their values; all other filters must each hold. */
export interface Filter {
  field: string;
  op: Operator;
  value: string | null;
}

/** `status>=500`, `path=/a`, and `referrer=` for no value. A backslash guards what would be misread. */
export function writeFilter({ field, op, value }: Filter): string {
  const guarded = value === null ? '' : /^([\\=]|$)/.test(value) ? `\\${value}` : value;
  return field.replace(/[\\!=<>~]|[\^/@]$/g, '\\$&') + op + guarded;
}

const FILTER = new RegExp(
  String.raw`^((?:\\.|[^\\!=<>~])+?)(${OPERATORS.join('|').replaceAll('^', '\\^')})(.*)$`,
  's',
);

export function parseFilter(text: string): Filter | undefined {
  const [, field, op, value] = FILTER.exec(text) ?? [];
  if (field === undefined || value === undefined) return undefined;
  return {
    field: field.replace(/\\(.)/gs, '$1'),
    op: op as Operator,
    value: value === '' ? null : value.replace(/^\\/, ''),
  };
}

/** The events whose level, success flag or result says that they failed. */
export const FAILED: Filter = { field: OUTCOME, op: '=', value: 'error' };

/** Holds for every event of a stream that ignores some, and by naming them lets them in. */
const WITH_IGNORED: Filter = { field: IGNORED, op: '!=', value: null };
/** The filters that let in the events that a stream ignores, if it ignores any. */
export const withIgnored = (columns: Column[]): Filter[][] =>
  hasColumn(columns, IGNORED) ? [[WITH_IGNORED]] : [];
export const ONLY_IGNORED: Filter = { field: IGNORED, op: '=', value: 'true' };
