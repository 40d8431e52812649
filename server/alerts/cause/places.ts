// A place is a route, or all routes under a prefix, which is written like `/img/goods/*`.

import { ROUTE } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { groupBy } from '../../../shared/groups.ts';

/** A prefix is a place only if this many routes under it fail. Fewer can each be named. */
const MIN_SIBLINGS = 3;

/** Browsers ask for these whether or not a site has them, and nobody misses them. */
const ICON = /(^|\/)(favicon[^/]*|apple-touch-icon[^/]*)$/i;
/** Crawlers do the same with these. */
const FOR_CRAWLERS =
  /(^|\/)(robots\.txt|browserconfig\.xml|sitemap\.xml|(app-)?ads\.txt)$|^\/\.well-known\//i;

export const isIcon = (route: string): boolean => ICON.test(route);
export const isAskedUnbidden = (route: string): boolean => isIcon(route) || FOR_CRAWLERS.test(route);

export const isPrefix = (place: string): boolean => place.endsWith('/*');

/** The route, or the prefix without its star. */
export const pathOf = (place: string): string => (isPrefix(place) ? place.slice(0, -1) : place);

export const isWithin = (inner: string, place: string): boolean =>
  isPrefix(place) ? inner.startsWith(pathOf(place)) : inner === place;

export const placeFilter = (place: string): Filter => ({
  field: ROUTE,
  op: isPrefix(place) ? '^=' : '=',
  value: pathOf(place),
});

/** The prefixes that a route is under, the longest first. The root is none, and no site has more levels than are taken. */
export function prefixesOf(route: string): string[] {
  const parts = route.replace(/\/$/, '').split('/', 9).slice(1, -1);
  return route.startsWith('/') ? parts.map((_, n) => `/${parts.slice(0, parts.length - n).join('/')}/*`) : [];
}

/** The route that has at least `share` of these failures, or else the longest prefix that has. */
export function commonPlace(failures: [route: string, count: number][], share: number): string | undefined {
  const sum = (some: typeof failures) => some.reduce((total, [, count]) => total + count, 0);
  const needed = share * sum(failures);
  const routes = [...groupBy(failures, ([route]) => route)]
    .map(([route, own]): [string, number] => [route, sum(own)])
    .sort((a, b) => b[1] - a[1] || a[0].localeCompare(b[0]));
  const [top = '', most = 0] = routes[0] ?? [];
  if (top && most >= needed) return top;
  const under = routes.flatMap((one) => prefixesOf(one[0]).map((prefix) => ({ prefix, one })));
  return [...groupBy(under, ({ prefix }) => prefix)]
    .filter(([, own]) => own.length >= MIN_SIBLINGS && sum(own.map(({ one }) => one)) >= needed)
    .map(([prefix]) => prefix)
    .sort((a, b) => b.length - a.length)[0];
}
