import type { Episode } from '../../shared/api/alerts.ts';
import { parseSpan, SECOND } from '../../shared/time.ts';
import { parseView, type View } from '../../shared/view.ts';

export interface Slide {
  view: View;
  title: string;
  /** The streams that it shows side by side, in place of a view. */
  overview?: string[];
  /** The named dashboard that it shows instead. */
  dashboard?: string;
}

export const paceOf = (search: string): number =>
  parseSpan(new URLSearchParams(search).get('every') ?? '') ?? 20 * SECOND;

/** Each `view` of the address; else each of its `stream`s, or every stream, with its range and filters, and then all together. */
export function slidesOf(search: string, streams: string[]): Slide[] {
  const params = new URLSearchParams(search);
  const slideOf = (query: string, stream: string): Slide => {
    const view = { ...parseView(query), stream };
    return { view, title: new URLSearchParams(query).get('title') ?? stream };
  };
  if (params.has('dashboard'))
    return params
      .getAll('dashboard')
      .flatMap((names) => names.split(','))
      .map((dashboard) => ({ view: parseView(search), title: dashboard, dashboard }));
  // A whole dashboard address can be pasted as a view.
  const queries = params.getAll('view').map((view) => view.replace(/^[^=]*\?/, ''));
  if (queries.length > 0)
    return queries.map((query) => slideOf(query, parseView(query).stream || streams[0]!));
  const chosen = params.has('stream') ? params.getAll('stream') : streams;
  const slides = chosen.map((stream) => slideOf(search, stream));
  const overview = { view: parseView(''), title: 'All streams', overview: chosen };
  if (params.get('overview') === 'only') return [overview];
  return chosen.length > 1 && params.get('overview') !== 'off' ? [...slides, overview] : slides;
}

/** The slide after `current`; but while any has an alert, only those that have. With `stay`, `current` if it will do. */
export function nextSlide(slides: Slide[], current: number, loud: Episode[], stay: boolean): number {
  const order = slides.map((_, index) => (current + index + Number(!stay)) % slides.length);
  return (
    order.find((index) => loud.some(({ stream }) => stream === slides[index]!.view.stream)) ?? order[0] ?? 0
  );
}
