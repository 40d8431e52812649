import type { Hit, SearchPosition, Step } from '../../shared/api/search.ts';
import { cursorAfter } from '../../shared/search.ts';

export const PAGE = 200;

/** The hits of a search that have been fetched, newest first, and where to go on from. */
export class HitList {
  /** The hits down to which none is missing. */
  rows: Hit[] = [];
  isWhole = false;
  /** How many hits it has from steps back in time, and how many from Follow. */
  length = 0;
  followed = 0;
  next: { position?: SearchPosition; before?: string };
  /** Follow may bring hits that are older than the rows so far. They stay out of sight until the list reaches them. */
  private all: Hit[] = [];
  private reached = Infinity;

  /** While `isFedBySearch`, the steps that count the hits list them too. */
  constructor(
    public isFedBySearch: boolean,
    position?: SearchPosition,
  ) {
    this.next = { position };
  }

  /** Takes a step that was asked for `wanted` hits. If it has that many, the time that it searched may hold more. */
  take({ hits, position, done }: Step, wanted: number): void {
    const last = hits.length === wanted ? hits.at(-1) : undefined;
    this.next = last
      ? { position: { ...position, until: undefined }, before: cursorAfter(last) }
      : { ...this.next, position };
    this.isFedBySearch &&= !last;
    this.isWhole = done && !last;
    this.reached = last ? Date.parse(last.time) : done ? -Infinity : position.until!;
    this.length += hits.length;
    this.merge([...this.all, ...hits]);
  }

  /** Adds hits that were stored later than all that it has. */
  add(hits: Hit[]): void {
    this.followed += hits.length;
    this.merge([...hits, ...this.all]);
  }

  private merge(hits: Hit[]): void {
    this.all = hits.sort((a, b) => (a.time < b.time ? 1 : a.time > b.time ? -1 : 0));
    this.rows = this.all.slice(0, this.all.findLastIndex(({ time }) => Date.parse(time) >= this.reached) + 1);
  }
}
