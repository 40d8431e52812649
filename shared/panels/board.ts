import { OUTCOME } from '../columns.ts';
import { statusColumn } from '../meaning.ts';
import { rank } from '../measures/rank.ts';
import { needsField } from '../measures/registry.ts';
import { narrowed, statsByKey, totalOf, type Selection } from '../query.ts';
import type { Key, Stats } from '../stats.ts';
import type { PanelKind } from './kind.ts';
import { cellsOf, measureOf, NO_EVENTS, previousOf } from './series.ts';

export interface BoardRow {
  key: Key;
  value: number | null;
  count: number;
  running?: number;
}

export interface BoardData {
  kind: 'board';
  rows: BoardRow[];
  /** How many different values there are in all. */
  distinct: number;
  /** How many events the view has in the time that the rows cover, if retention has made that differ from its period. */
  events?: number;
  /** By key: the measure in the period before, and the share of the key's events that pass the panel's `where`. */
  previous?: [Key, number | null][];
  rates?: [Key, number][];
}

const DEFAULT_LIMIT = 10;
/** How many values have their counts over all time. */
const MAX_RUNNING = 5000;

/** The values of a field, ranked. */
export const board: PanelKind<BoardData> = {
  split: 'required',
  editorLimit: 25,
  width: 'max(20rem, 30%)',
  estimate(data) {
    const rows = data.rows.filter(({ value, count }) => value !== null && count > 0);
    return rows.length > 0 ? { kind: 'board', rows, distinct: 0 } : undefined;
  },
  async compute(panel, context) {
    const [{ by, field, limit = DEFAULT_LIMIT }, measure] = [panel, panel.measures[0]!];
    const needed = [by, needsField(measure) ? field : undefined];
    if (context.stream.columns.some(({ name, filled }) => !filled && needed.includes(name)))
      return { kind: 'board', rows: [], distinct: 0 };
    const { select, timing, knownFrom } = context;
    const isOwnPeriod = knownFrom > timing.from || select.since !== timing.from || select.until !== timing.to;
    const ask = (select: Selection, limit: number) =>
      cellsOf({ ...panel, measures: [measure] }, context, { select, by, rank: measure, limit });
    const [{ own, whole }, ever, known] = await Promise.all([
      ask(context.select, limit),
      panel.running ? ask(context.ever, MAX_RUNNING) : undefined,
      isOwnPeriod ? context.stream.aggregate([{ select: context.select }]) : undefined,
    ]);
    const [totals, running] = [statsByKey(own), statsByKey(ever?.own)];
    const absent = rank(running, measure, limit).filter(({ key }) => !totals.has(key));
    const rows = [...rank(totals, measure, limit), ...absent.map(({ key }) => ({ key, stats: NO_EVENTS }))];
    const rowOf = ({ key, stats }: { key: Key; stats: Stats }): BoardRow => ({
      key,
      value: measureOf(measure, stats, context.elapsed, () => totalOf(whole)),
      count: stats.count,
      running: running.get(key)?.count,
    });
    return {
      kind: 'board',
      rows: rows.slice(0, limit).map(rowOf),
      distinct: own[0]?.keys ?? 0,
      events: known && totalOf(known[0]).count,
    };
  },
  async compare(panel, { rows }, context) {
    const [{ by, where = [] }, { stream, select, before }] = [panel, context];
    const keys = rows.map(({ key }) => key);
    if (keys.length === 0) return {};
    const shown = { ...select, among: { field: by!, values: keys.toSorted() } };
    const isOfFailures = where.some(
      ({ field }) => field !== by && [statusColumn(stream.columns), OUTCOME].includes(field),
    );
    const [previous, counts] = await Promise.all([
      before && previousOf(panel, keys, context),
      isOfFailures
        ? stream.aggregate([narrowed(shown, where), shown].map((select) => ({ select, by })))
        : undefined,
    ]);
    const [failed, all] = counts?.map(statsByKey) ?? [];
    const known = previous?.flatMap((value, at): [Key, number | null][] =>
      value === undefined ? [] : [[keys[at]!, value]],
    );
    return {
      previous: known?.length ? known : undefined,
      rates:
        all &&
        keys
          .filter((key) => all.has(key))
          .map((key) => [key, (failed!.get(key)?.count ?? 0) / all.get(key)!.count]),
    };
  },
};
