import { parseView, writeView, type View } from '../../shared/view.ts';

export const TABS = ['live', 'search', 'history', 'alerts', 'exceptions', 'dashboards', 'sources'] as const;
export type Tab = (typeof TABS)[number];

/** Parameters that are not part of a view. All but the time zone belong to one tab, and go when it is left. */
const EXTRAS = [
  'tz',
  'show',
  'measure',
  'field',
  'by',
  'period',
  'shape',
  'sql',
  'episode',
  'marker',
  'dashboard',
  'in',
  'follow',
  'around',
  'exception',
] as const;
export type Extras = Partial<Record<(typeof EXTRAS)[number], string>>;

const tabIn = (search: string): Tab =>
  TABS.find((tab) => tab === new URLSearchParams(search).get('tab')) ??
  (new URLSearchParams(search).has('dashboard') ? 'dashboards' : 'live');

/** Where the user is. The address bar is the only state, so links, reloading and Back all work. */
class Address {
  private search = $state(location.search);
  readonly view = $derived(parseView(this.search));
  readonly query = $derived(writeView(this.view));
  readonly tab = $derived(tabIn(this.search));
  readonly extras: Extras = $derived(Object.fromEntries(new URLSearchParams(this.search)));
  readonly zone = $derived(this.extras.tz);
  /** A zone that overrules the address: UTC for a stream of dates, or a saved page's own. */
  fixedZone = $state<string>();

  constructor() {
    addEventListener('popstate', () => (this.search = location.search));
  }

  hrefOf(change: Partial<View>, tab = this.tab, extras: Extras = {}): string {
    const staying = tab === this.tab && change.stream === undefined;
    const all = { ...(staying ? this.extras : { tz: this.zone }), ...extras };
    // A search is of all streams and all time, so it shares neither its words nor its range with the other tabs.
    const isCrossing = (tab === 'search') !== (this.tab === 'search');
    const view = isCrossing ? { ...parseView(''), stream: this.view.stream } : this.view;
    const query = [
      tab === 'live' || all.dashboard ? '' : `tab=${tab}`,
      writeView({ ...view, ...change }),
      ...EXTRAS.map((name) => all[name] && new URLSearchParams({ [name]: all[name] }).toString()),
    ];
    return query.some(Boolean) ? `?${query.filter(Boolean).join('&')}` : location.pathname;
  }

  go(change: Partial<View>, tab = this.tab, extras?: Extras): void {
    history.pushState(null, '', this.hrefOf(change, tab, extras));
    this.search = location.search;
  }

  /** Goes to the same view with other extras. */
  set(extras: Extras): void {
    this.go({}, this.tab, extras);
  }

  /** Like `go`, without a step in the history. */
  amend(change: Partial<View>, extras?: Extras): void {
    history.replaceState(null, '', this.hrefOf(change, this.tab, extras));
    this.search = location.search;
  }

  /** The attributes of a link that also works in a new tab. */
  linkTo(change: Partial<View>, tab = this.tab, extras?: Extras) {
    const onclick = (event: MouseEvent) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      this.go(change, tab, extras);
    };
    return { href: this.hrefOf(change, tab, extras), onclick };
  }

  /** The same for a search of all streams over all time. */
  linkToSearch(search: string) {
    const extras = { in: undefined, follow: undefined, around: undefined };
    return this.linkTo({ search, range: { kind: 'auto' }, filters: [] }, 'search', extras);
  }

  /** The same for a whole query string. */
  linkToQuery(query: string) {
    return this.linkTo(parseView(query), tabIn(query));
  }
}

export const address = new Address();
