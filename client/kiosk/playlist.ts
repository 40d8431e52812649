import type { Episode } from '../../shared/alerts.ts';
import { parseSpan, SECOND } from '../../shared/time.ts';
import { parseView, type View } from '../../shared/view.ts';

export interface Slide {
  view: View;
  title: string;
}

export const paceOf = (search: string): number =>
  parseSpan(new URLSearchParams(search).get('every') ?? '') ?? 20 * SECOND;

/** Each `view` of the address; else each of its `stream`s, or every stream, with its range and filters. */
export function slidesOf(search: string, streams: string[]): Slide[] {
  const params = new URLSearchParams(search);
  const slideOf = (query: string, stream: string): Slide => {
    const view = { ...parseView(query), stream };
    return { view, title: new URLSearchParams(query).get('title') ?? stream };
  };
  // A whole dashboard address can be pasted as a view.
  const queries = params.getAll('view').map((view) => view.replace(/^[^=]*\?/, ''));
  if (queries.length > 0)
    return queries.map((query) => slideOf(query, parseView(query).stream || streams[0]!));
  return (params.has('stream') ? params.getAll('stream') : streams).map((stream) => slideOf(search, stream));
}

/** The slide after `current`; but while any has an alert, only those that have. With `stay`, `current` if it will do. */
export function nextSlide(slides: Slide[], current: number, loud: Episode[], stay: boolean): number {
  const order = slides.map((_, index) => (current + index + Number(!stay)) % slides.length);
  return (
    order.find((index) => loud.some(({ stream }) => stream === slides[index]!.view.stream)) ?? order[0] ?? 0
  );
}
