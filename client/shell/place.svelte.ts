import { parseView, writeView, type View } from '../../shared/view.ts';

export const TABS = ['live', 'alerts', 'sources'] as const;
export type Tab = (typeof TABS)[number];

const tabIn = (search: string): Tab =>
  TABS.find((tab) => tab === new URLSearchParams(search).get('tab')) ?? 'live';

/** Where the user is. The address bar is the only state, so links, reloading and Back all work. */
class Place {
  private search = $state(location.search);
  readonly view = $derived(parseView(this.search));
  readonly query = $derived(writeView(this.view));
  readonly tab = $derived(tabIn(this.search));

  constructor() {
    addEventListener('popstate', () => (this.search = location.search));
  }

  hrefOf(change: Partial<View>, tab = this.tab): string {
    const query = [tab === 'live' ? '' : `tab=${tab}`, writeView({ ...this.view, ...change })]
      .filter(Boolean)
      .join('&');
    return query ? `?${query}` : location.pathname;
  }

  go(change: Partial<View>, tab = this.tab): void {
    history.pushState(null, '', this.hrefOf(change, tab));
    this.search = location.search;
  }

  /** Like `go`, without a step in the history. */
  amend(change: Partial<View>): void {
    history.replaceState(null, '', this.hrefOf(change));
    this.search = location.search;
  }

  /** The attributes of a link that also works in a new tab. */
  linkTo(change: Partial<View>, tab = this.tab) {
    const onclick = (event: MouseEvent) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      this.go(change, tab);
    };
    return { href: this.hrefOf(change, tab), onclick };
  }

  /** The same for a whole query string. */
  linkToQuery(query: string) {
    return this.linkTo(parseView(query), tabIn(query));
  }
}

export const place = new Place();
