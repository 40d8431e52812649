import type { Cell, Query, Selection } from '../../../shared/query.ts';
import { REST, type Key } from '../../../shared/stats.ts';
import type { Engine } from '../engine.ts';
import { readCells } from '../query/cells.ts';
import { compile } from '../query/compile.ts';
import type { EventStatement } from '../query/statement.ts';
import { notInTrends, type Manifest } from './manifest.ts';
import { filtersLeft } from './rollup.ts';
import type { Route } from './route.ts';
import { layersOf, RollupSql, RollupStatement, type Layer } from './sql.ts';

/** The events that a route's rollup lacks: those after its cursor, those in its gaps, and those of files in place. */
function eventsBeside(
  engine: Engine,
  manifest: Manifest,
  { gaps, reach }: Route,
  given: Selection,
): Selection[] {
  const select = reach.fromRollups ? notInTrends(manifest, given) : given;
  return [
    { ...select, after: manifest.through },
    ...(gaps.length > 0
      ? [{ ...select, after: engine.origin, through: manifest.through, during: gaps }]
      : []),
    ...(engine.hasFiles ? [{ ...given, through: engine.origin }] : []),
  ];
}

/** Answers queries that share a scan from the rollup of their route, together with the events that it lacks. */
export async function answerBy(
  engine: Engine,
  manifest: Manifest,
  route: Route,
  queries: Query[],
): Promise<Cell[][]> {
  const { rollup, parts, span, skipped } = route;
  const within = `pane >= ${span[0]} AND pane < ${span[1]}${skipped.length > 0 ? ` AND pane NOT IN (${skipped})` : ''}`;

  function source(events: EventStatement, layer: Layer, select: Selection): string {
    const sql = new RollupSql(events, engine.rollupTable.name, rollup, layer);
    const replaced: Record<string, string> = { pane: `pane + ${rollup.pane / 2}` };
    if (rollup.hasRest && queries.some(({ rank }) => rank))
      replaced.key0 = `nullif(key0, ${events.dialect.literal(REST)})`;
    const { filters, anyOf, among } = select;
    const where = new RollupStatement(events, rollup).where({ filters, anyOf, among });
    const rows = [
      sql.storedRows(parts, `${within} AND ${where}`, replaced),
      ...eventsBeside(engine, manifest, route, select).map((some) => sql.eventRows(some)),
    ];
    return `(${rows.join(' UNION ALL ')})`;
  }

  const asked = queries.map((query) => ({
    ...query,
    select: { ...query.select, filters: filtersLeft(rollup, query) },
    sketches: query.sketches?.filter((sketch) => sketch === 'latest'),
  }));
  const lines = await engine.lines(queries, (events) =>
    compile(new RollupStatement(events, rollup), (select) => source(events, 'totals', select), asked),
  );
  const answers = readCells(lines, asked);

  for (const [at, query] of asked.entries())
    for (const layer of answers[at]!.length > 0 ? layersOf(queries[at]!).slice(1) : []) {
      const cells = new Map(answers[at]!.map((cell) => [JSON.stringify([cell.pane, cell.key]), cell]));
      const values = [...new Set(answers[at]!.map(({ key }) => key))];
      const select =
        query.by && query.limit ? { ...query.select, among: { field: query.by, values } } : query.select;
      const found = await engine.lines([query], (events) =>
        new RollupStatement(events, rollup).sketches(
          source(events, layer, select),
          query,
          layer,
          route.reach.fromRollups!,
        ),
      );
      for (const [pane, key, buckets, sizes] of JSON.parse(`[${found}]`) as [
        string,
        Key,
        string[],
        string[],
      ][]) {
        const { stats } = cells.get(JSON.stringify([Number(pane), key])) ?? {};
        if (stats && layer === 'hashes') stats.hashes = buckets.map(Number);
        else if (stats)
          stats.histogram = new Map(buckets.map((bucket, n) => [Number(bucket), Number(sizes[n])]));
      }
    }
  return answers;
}
