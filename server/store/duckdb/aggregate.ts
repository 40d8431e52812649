import { BUCKET_BIAS, BUCKET_RATIO, KEPT_HASHES, type Sketch } from '../../../shared/stats.ts';
import type { Statement } from '../statement.ts';
import type { Grouping, Tabulation } from '../store.ts';
import type { Relation } from './relation.ts';

const STATEMENT_COST = 18;
export const BUCKET = `(CASE WHEN v = 0 THEN 0 ELSE sign(v) * ((ln(abs(v)) / ln(${BUCKET_RATIO}))::INTEGER + ${BUCKET_BIAS}) END)::INTEGER`;

/** The selected events as pane `p`, key `k`, number `v` and hash `h`, and the expression for the key's text. */
function project(statement: Statement, relation: Relation, grouping: Grouping) {
  const { select, by, field, pane, firstPane } = grouping;
  const key = statement.key(by);
  const start = pane ? `floor(epoch_ms("time") / ${pane}) * ${pane}` : '0';
  const from = `(
    SELECT ${firstPane === undefined ? start : `greatest(${start}, ${firstPane})`}::DOUBLE AS p, ${key.expression} AS k,
           ${field === undefined ? 'NULL::DOUBLE' : statement.number(field)} AS v, ${grouping.sketches?.includes('hashes') ? statement.hash(grouping) : 'NULL::UBIGINT'} AS h
    FROM ${relation.from(select)} WHERE ${statement.where(select)})`;
  return { from, keyText: key.text };
}

export function aggregateSql(statement: Statement, relation: Relation, groupings: Grouping[]): string {
  const selects = groupings.map((grouping, index) => {
    const { from, keyText } = project(statement, relation, grouping);
    const values =
      grouping.field === undefined ? '0, NULL, NULL, NULL' : 'count(v)::DOUBLE, sum(v), min(v), max(v)';
    const wanted = (sketch: Sketch, sql: string) =>
      grouping.sketches?.includes(sketch) ? `to_json(${sql})::VARCHAR` : 'NULL::VARCHAR';
    const sketches = `${wanted('histogram', `histogram(${BUCKET})`)} AS histogram, ${wanted('hashes', `min(DISTINCT h, ${KEPT_HASHES})`)} AS hashes`;
    const keys = grouping.rank ? 'count(k) OVER ()::DOUBLE' : 'NULL';
    const [pane, groups] = grouping.pane ? ['p', 'p, k'] : ['0::DOUBLE', 'k'];
    const start = `SELECT ${index} AS grouping_index, ${pane} AS pane, ${keyText} AS key, count(*)::DOUBLE AS events, ${values}`;
    const end = `FROM ${from} GROUP BY ${groups} ${statement.cut(grouping, keyText)}`;
    const hasFewKeys = grouping.by === undefined || grouping.by === grouping.select.among?.field;
    if (hasFewKeys || !grouping.sketches?.length) return `(${start}, ${sketches}, ${keys} ${end})`;
    // A sketch for every key of a field like `path` would take gigabytes, so only the cells that are kept get one.
    const same = `${pane} = kept.pane AND k IS NOT DISTINCT FROM kept.own_key`;
    return `(
      WITH kept AS MATERIALIZED (${start}, ${keys} AS keys, k AS own_key ${end})
      SELECT kept.* EXCLUDE (keys, own_key), histogram, hashes, keys FROM kept
      JOIN (SELECT ${groups}, ${sketches} FROM ${from} source SEMI JOIN kept ON ${same} GROUP BY ${groups}) ON ${same})`;
  });
  return selects.join(' UNION ALL ');
}

export function countPanesSql(statement: Statement, relation: Relation, grouping: Grouping): string {
  const { from, keyText } = project(statement, relation, grouping);
  return `
    SELECT ${keyText}, list((p / ${grouping.pane})::BIGINT)::VARCHAR, list(n)::VARCHAR
    FROM (SELECT p, k, count(*) AS n FROM ${from} GROUP BY p, k) GROUP BY k`;
}

/** Each row is JSON, which is far quicker to fetch than nested lists. */
export function tabulateSql(statement: Statement, relation: Relation, tabulation: Tabulation): string {
  const { select, pane, sample, minCount = 1 } = tabulation;
  const { list, keys, texts } = statement.tabulated(tabulation);
  const groups = ['p', ...keys];
  const events = `(
    SELECT floor(epoch_ms("time") / ${pane})::BIGINT * ${pane} AS p, epoch_ms("time") AS t, ${list}
    FROM ${relation.from(select)} WHERE ${statement.where(select)})`;
  const rows = sample
    ? `(SELECT ${groups}, s, count(*) AS n, min(t) AS t, sum(v) AS v, sum(v * v) AS w FROM ${events} WHERE v IS NOT NULL GROUP BY ${groups}, s)`
    : `(SELECT *, 1 AS n, v * v AS w FROM ${events} WHERE v IS NOT NULL)`;
  const sampled = sample ? `coalesce(min(s, ${sample.size}), [])` : '[]';
  return `
    SELECT string_agg(line, ',') FROM (
      SELECT json_array(p, sum(n)::BIGINT, min(t), json_array(${texts}), ${sampled}, sum(v)::DOUBLE, sum(w)::DOUBLE) AS line
      FROM ${rows} GROUP BY ${groups} HAVING sum(n) >= ${minCount})`;
}

/** Whether it builds a table of keys over all events, and not only over new ones. */
export const isCostly = ({ by, select }: Grouping): boolean => by !== undefined && select.after === undefined;

/** A statement holds the memory of all its groupings until it ends, so each takes only so many. */
export function inStatements(groupings: Grouping[]): Grouping[][] {
  const statements: Grouping[][] = [];
  let room = 0;
  for (const grouping of groupings) {
    const cost =
      grouping.by === undefined ? 0 : (isCostly(grouping) ? 3 : 1) * (grouping.sketches?.length ? 4 : 1);
    if (statements.length === 0 || cost > room) [room] = [STATEMENT_COST, statements.push([])];
    statements.at(-1)!.push(grouping);
    room -= cost;
  }
  return statements;
}
