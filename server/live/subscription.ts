import type { Cell, Cursor, Query } from '../../shared/query.ts';
import { Stats } from '../../shared/stats.ts';
import { topOf } from '../store/query/cells.ts';

/** A cell with a sketch counts as this many. */
const SKETCH_WEIGHT = 8;

/** The cells of one query, as of a commit. It is never changed, so a round that fails spoils nothing. */
interface Held {
  /** All of the query but its times. */
  shape: string;
  since: number;
  until: number;
  through: Cursor;
  /** Missing if there were too many to hold. Then only the answer is kept, and new events cannot be added to it. */
  cells: Map<string, Cell> | undefined;
  answer: Cell[];
}

/** Answers one query. Unless it `isOfNewEvents`, it has to go over all events of its time. */
export type Ask = (query: Query, isOfNewEvents: boolean) => Promise<Cell[]>;

const idOf = ({ pane, key, subkey }: Cell): string => JSON.stringify([pane, key, subkey]);

function merged(a: Cell | undefined, b: Cell, { detailed, examples }: Query): Cell {
  if (!a) return b;
  return {
    ...a,
    stats: Stats.of([a.stats, b.stats]),
    ...(detailed && { first: Math.min(a.first!, b.first!), last: Math.max(a.last!, b.last!) }),
    ...(examples && {
      examples: [...new Set([...a.examples!, ...b.examples!])].sort().slice(0, examples.size),
    }),
  };
}

/** Queries that are asked again after each commit. It keeps their cells, and asks the store only for what is new. */
export class Subscription {
  private held: Held[] = [];

  /** `room` is the most cells that it holds of one ranked query. */
  constructor(private readonly room: number) {}

  /** Whether a ranking is first asked for as it is, which is quicker where it has very many values. */
  asksTopFirst = false;

  /** Whether the next round needs only the new events, as long as its times stay the same. */
  get isIncremental(): boolean {
    return this.held.every(({ cells }) => cells);
  }

  /** Runs `use`, whose queries see the events through a commit. What it does not ask for again is let go. */
  async round<T>(
    through: Cursor,
    ask: Ask,
    use: (answer: (query: Query) => Promise<Cell[]>) => Promise<T>,
  ): Promise<T> {
    const next: Held[] = [];
    const result = await use(async (query) => {
      const held = await this.update(query, through, ask);
      next.push(held);
      return held.answer;
    });
    this.held = next;
    return result;
  }

  private async update(query: Query, through: Cursor, ask: Ask): Promise<Held> {
    const { select, pane, rank, limit = 0, sketches = [] } = query;
    const { since = -Infinity, until = Infinity, ...others } = select;
    const state = { shape: JSON.stringify({ ...query, select: others }), since, until, through };
    const alike = this.held.filter(({ shape }) => shape === state.shape);
    const canSlide = (held: Held) => pane && since % pane === 0 && held.since < since && since < held.until;
    const old = alike.find((held) => held.until <= until && (held.since === since || canSlide(held)));
    if (old?.since === since && old.until === until && old.through === through) return old;

    const room = rank
      ? Math.max(limit, Math.ceil(this.room / (sketches.length > 0 ? SKETCH_WEIGHT : 1)))
      : Infinity;
    const askFor = (more: Query['select'], isOfNewEvents: boolean) =>
      ask({ ...query, limit: rank && room + 1, select: { ...select, ...more } }, isOfNewEvents);
    const holding = (cells: Map<string, Cell>): Held => ({
      ...state,
      cells: cells.size <= room ? cells : undefined,
      answer: rank ? topOf([...cells.values()], query) : [...cells.values()],
    });

    if (old?.cells) {
      const added = await Promise.all([
        old.through === through ? [] : askFor({ after: old.through, through }, true),
        // These events were ahead of the period when they came.
        old.until === until ? [] : askFor({ since: old.until, through: old.through }, true),
      ]);
      if (old.since === since && added.flat().length === 0) return { ...old, ...state };
      const cells = new Map([...old.cells].filter(([, cell]) => old.since === since || cell.pane >= since));
      for (const cell of added.flat()) cells.set(idOf(cell), merged(cells.get(idOf(cell)), cell, query));
      if (added.every(({ length }) => length <= room)) return holding(cells);
    }
    // A query that had too many cells last time is not widened in the hope of holding them all.
    const isTooWide =
      alike.length === 0
        ? rank && this.asksTopFirst
        : alike.some(({ cells, answer }) => !cells && (answer[0]?.keys ?? 0) >= room);
    const cells = await (isTooWide
      ? ask({ ...query, select: { ...select, through } }, false)
      : askFor({ through }, false));
    if (isTooWide ? cells.length >= limit : cells.length > room)
      return { ...state, cells: undefined, answer: cells.slice(0, limit) };
    return holding(new Map(cells.map((cell) => [idOf(cell), cell])));
  }
}
