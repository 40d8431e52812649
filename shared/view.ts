import { parseFilter, writeFilter, type Filter } from './filter.ts';
import { needsField } from './measures/registry.ts';
import { COMPARISONS, type Comparison } from './panels/kind.ts';
import type { Panel } from './panels/registry.ts';
import { iso, parseSpan, writeSpan } from './time.ts';

export type Range =
  | { kind: 'auto' }
  | { kind: 'all' }
  | { kind: 'last'; span: number }
  | { kind: 'between'; from: number; to: number };

/** What a panel is called unless it is given a name: `Mean Temp by PlantType`. */
export function titleOf({ measures, field, by }: Pick<Panel, 'measures' | 'field' | 'by'>): string {
  const words = measures.map((measure) => (measure === 'count' ? 'events' : measure)).join(', ');
  const what = field && measures.some(needsField) ? `${words} ${field}` : words;
  return what.replace(/^(?!p\d)./, (first) => first.toUpperCase()) + (by ? ` by ${by}` : '');
}

export const MAX_FILTERS = 50;

export interface View {
  /** Empty for the first stream. */
  stream: string;
  range: Range;
  filters: Filter[];
  /** Narrows the list of latest events only. */
  search: string;
  /** Replaces the stream's own panels. */
  panels?: Panel[];
  /** The section of panels that is in sight. A view that names one is also filled in panel by panel on a large store. */
  section?: string;
  /** What charts are overlaid with. */
  compare?: Comparison;
  /** Whether a large store may answer with estimates first. */
  estimates?: boolean;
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
  if (view.section) params.set('section', view.section);
  if (view.compare) params.set('compare', view.compare);
  if (view.estimates) params.set('estimates', 'on');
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
    section: params.get('section') || undefined,
    compare: COMPARISONS.find((name) => name === params.get('compare')),
    estimates: params.get('estimates') === 'on' || undefined,
  };
}
