import type { Bars, Hit } from '../../shared/api/search.ts';
import { withIgnored } from '../../shared/filter.ts';
import { fieldsOf } from '../../shared/meaning.ts';
import { MAX_SEARCH_LENGTH, MAX_TERMS, parseSearch, type SearchTerm } from '../../shared/search.ts';
import type { Period } from '../../shared/time.ts';
import type { Range, View } from '../../shared/view.ts';
import type { Archives } from '../history/archives.ts';
import { resolvePeriod } from '../live/period.ts';
import { UserError } from '../runtime/errors.ts';
import { checkFilter } from '../runtime/filters.ts';
import { coverageOf, unionOf } from '../store/query/coverage.ts';
import { newestFirst } from '../store/query/listing.ts';
import { cellsFor } from '../store/query/panes.ts';
import type { Selection, StreamStore } from '../store/store.ts';
import { hitOf, parseCursor } from './hits.ts';

export interface SearchedStream {
  store: StreamStore;
  archives: Pick<Archives, 'need' | 'spanOf' | 'isRead'>;
}

/** The part of a stream to look at. */
export type Bounds = (store: StreamStore) => Pick<Selection, 'since' | 'until' | 'after' | 'through'>;

/** One search over some streams. Their hits are in one order: the newest first, then by stream, then the last stored first. */
export class Search {
  readonly terms: SearchTerm[];
  readonly stores: StreamStore[];

  /** `all` are the streams that the server has. A word that names a field of any of them is a filter. */
  constructor(
    readonly streams: SearchedStream[],
    all: SearchedStream[],
    private readonly view: View,
    private readonly signal?: AbortSignal,
  ) {
    if (view.search.length > MAX_SEARCH_LENGTH)
      throw new UserError(`A search can have ${MAX_SEARCH_LENGTH} characters at most.`);
    const fields = all.flatMap(({ store }) => fieldsOf(store.columns).map(({ name }) => name));
    this.terms = parseSearch(view.search, ['time', ...fields]);
    if (this.terms.length > MAX_TERMS)
      throw new UserError(`A search can have ${MAX_TERMS} words at most. Put a longer text in quotes.`);
    for (const filter of this.terms.flatMap((term) => ('filter' in term ? term.filter : []))) {
      checkFilter(filter);
      // Elsewhere this filter is accepted, and programs may rely on that. In a search it is unfinished typing.
      if (filter.value === null && /^[<>]/.test(filter.op))
        throw new UserError(`“${filter.field}${filter.op}” needs a value to compare with.`);
    }
    this.stores = streams.map(({ store }) => store);
  }

  get range(): Range {
    return this.view.range;
  }

  /** Resolves when the archives of the range have been read. Without a range, only what is stored is searched. */
  async ready(now: number): Promise<void> {
    for (const { archives } of this.streams) {
      const span = archives.spanOf(this.range, now);
      if (span) await archives.need(span, this.signal ?? new AbortController().signal);
    }
  }

  /** The time that the range stands for. A search of all time has no `since` and `until`, so that it finds misdated events too. */
  async span(now: number): Promise<{ period: Period; since?: number; until?: number }> {
    const extents = await Promise.all(this.stores.map((store) => coverageOf(store).update(now)));
    const extent = { ...unionOf(extents), dated: false };
    const isAll = this.range.kind === 'auto' || this.range.kind === 'all';
    const { from, to, pane, current } = resolvePeriod(isAll ? { kind: 'all' } : this.range, extent, now);
    if (!isAll) return { period: { from, to, pane, current }, since: from, until: to };
    const newest = Math.max(current ? now : -Infinity, extent.last ?? extent.lastAhead ?? now);
    return { period: { from, to: newest + 1, pane, current } };
  }

  /** A search also finds the events that a stream's `ignore` keeps off its dashboard. */
  selection(store: StreamStore, bounds: Bounds): Selection {
    return {
      ...bounds(store),
      filters: [this.view.filters, ...withIgnored(store.columns)],
      search: this.terms.length > 0 ? this.terms : undefined,
      signal: this.signal,
    };
  }

  /** The first hits, or the first after the cursor `before`. */
  async list(bounds: Bounds, limit: number, before?: string): Promise<Hit[]> {
    const last = before === undefined ? undefined : parseCursor(before);
    const lastAt = this.stores.findIndex(({ name }) => name === last?.stream);
    const lists = this.stores.map(async (store, at) => {
      const select = this.selection(store, bounds);
      if (last) select.until = Math.min(select.until ?? Infinity, last.time + (at < lastAt ? 0 : 1));
      const from = last && at === lastAt ? { value: last.time, place: last.place } : undefined;
      const events = await store.list(select, { ...newestFirst(limit), from });
      return events.map((event) => hitOf(store.name, event));
    });
    return (await Promise.all(lists))
      .flat()
      .sort((a, b) => Date.parse(b.time) - Date.parse(a.time))
      .slice(0, limit);
  }

  /** How many hits each stream has in each pane. Without `pane`, it gives their totals. */
  async count(bounds: Bounds, pane?: number): Promise<Bars> {
    const counts = this.stores.map(async (store) =>
      (await cellsFor(store, { select: this.selection(store, bounds), pane })).map((cell) => ({
        stream: store.name,
        pane: cell.pane,
        size: pane ?? 0,
        count: cell.stats.count,
      })),
    );
    return (await Promise.all(counts)).flat();
  }
}
