import type { Unit } from './numbers.ts';
import { iso, parseSpan, writeSpan } from './time.ts';

export type Range =
  | { kind: 'auto' }
  | { kind: 'all' }
  | { kind: 'last'; span: number }
  | { kind: 'between'; from: number; to: number };

/** Longer spellings come first, so that `>=` is not read as `>`. `~` is "contains". */
export const OPERATORS = ['!=', '>=', '<=', '=', '>', '<', '~'] as const;
export type Operator = (typeof OPERATORS)[number];

/** Several `=` on one field match any of their values; all other filters must each hold. */
export interface Filter {
  field: string;
  op: Operator;
  value: string | null;
}

export const MEASURES = [
  'count',
  'rate',
  'share',
  'sum',
  'min',
  'max',
  'mean',
  'p50',
  'p75',
  'p90',
  'p95',
  'p99',
] as const;
export type Measure = (typeof MEASURES)[number];

export const needsField = (measure: Measure): boolean => !['count', 'rate', 'share'].includes(measure);

export interface Panel {
  /** A tile is one number, a chart is measures over time, a board ranks the values of `by`. */
  kind: 'tile' | 'chart' | 'board';
  title: string;
  /** `share` is the events that pass `where`, out of all in the view. Boards rank by the first. */
  measures: Measure[];
  field?: string;
  by?: string;
  where?: Filter[];
  /** Rows of a board, or lines of a split chart. */
  limit?: number;
  /** The time that each point of a chart covers, in milliseconds. */
  window?: number;
  /** Whether windows overlap. Otherwise they tumble. */
  sliding?: boolean;
  /** Whether a board also counts each value over all time. */
  running?: boolean;
  unit?: Unit;
}

/** What a panel is called unless it is given a name: `Mean Temp by PlantType`. */
export function titleOf({ measures, field, by }: Pick<Panel, 'measures' | 'field' | 'by'>): string {
  const words = measures.map((measure) => (measure === 'count' ? 'events' : measure)).join(', ');
  const what = field && measures.some(needsField) ? `${words} ${field}` : words;
  return what.replace(/^(?!p\d)./, (first) => first.toUpperCase()) + (by ? ` by ${by}` : '');
}

export interface View {
  /** Empty for the first stream. */
  stream: string;
  range: Range;
  filters: Filter[];
  /** Narrows the list of latest events only. */
  search: string;
  /** Replaces the stream's own panels. */
  panels?: Panel[];
}

/** `status>=500`, `path=/a`, and `referrer=` for no value. A backslash guards what would be misread. */
export function writeFilter({ field, op, value }: Filter): string {
  const guarded = value === null ? '' : /^([\\=]|$)/.test(value) ? `\\${value}` : value;
  return field.replace(/[\\!=<>~]/g, '\\$&') + op + guarded;
}

const FILTER = new RegExp(String.raw`^((?:\\.|[^\\!=<>~])+)(${OPERATORS.join('|')})(.*)$`, 's');

export function parseFilter(text: string): Filter | undefined {
  const [, field, op, value] = FILTER.exec(text) ?? [];
  if (field === undefined || value === undefined) return undefined;
  return {
    field: field.replace(/\\(.)/gs, '$1'),
    op: op as Operator,
    value: value === '' ? null : value.replace(/^\\/, ''),
  };
}

/** The query string of a page that shows `view`. Equal views give equal strings. */
export function writeView(view: View): string {
  const params = new URLSearchParams();
  if (view.stream) params.set('stream', view.stream);
  const { range } = view;
  if (range.kind === 'all') params.set('range', 'all');
  if (range.kind === 'last') params.set('range', writeSpan(range.span));
  if (range.kind === 'between') {
    params.set('from', iso(range.from));
    params.set('to', iso(range.to));
  }
  for (const filter of view.filters) params.append('f', writeFilter(filter));
  if (view.search) params.set('q', view.search);
  if (view.panels) params.set('panels', JSON.stringify(view.panels));
  return params.toString();
}

function parseRange(params: URLSearchParams): Range {
  const from = Date.parse(params.get('from') ?? '');
  const to = Date.parse(params.get('to') ?? '');
  if (from < to && Math.max(-from, to) < Date.UTC(10_000, 0)) return { kind: 'between', from, to };
  const range = params.get('range') ?? '';
  const span = parseSpan(range);
  return span ? { kind: 'last', span } : { kind: range === 'all' ? 'all' : 'auto' };
}

function parsePanels(text: string | null): Panel[] | undefined {
  try {
    const panels: unknown = JSON.parse(text ?? '');
    return Array.isArray(panels) ? (panels as Panel[]) : undefined;
  } catch {
    return undefined;
  }
}

/** Parts that make no sense are left out. The server checks `panels` before it uses them. */
export function parseView(query: string): View {
  const params = new URLSearchParams(query);
  return {
    stream: params.get('stream') ?? '',
    range: parseRange(params),
    filters: params.getAll('f').flatMap((text) => parseFilter(text) ?? []),
    search: params.get('q') ?? '',
    panels: parsePanels(params.get('panels')),
  };
}
