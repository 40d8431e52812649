import type { Measure } from '../../../shared/view.ts';
import { BUCKET_BIAS, BUCKET_RATIO } from '../stats.ts';
import type { Statement } from '../statement.ts';
import type { Grouping } from '../store.ts';
import type { Relation } from './relation.ts';
import { asText } from './sql.ts';

const BUCKET = `(CASE WHEN v = 0 THEN 0 ELSE sign(v) * (round(ln(abs(v)) / ln(${BUCKET_RATIO})) + ${BUCKET_BIAS}) END)::INTEGER`;

/** The selected events as pane `p`, key `k` and value `v`, and the expression for the key's text. */
function project(statement: Statement, relation: Relation, { select, by, field, pane, firstPane }: Grouping) {
  const key =
    by === undefined ? { expression: 'NULL::VARCHAR', type: 'text' as const } : statement.resolve(by);
  const start = pane ? `floor(epoch_ms("time") / ${pane}) * ${pane}` : '0';
  const from = `(
    SELECT ${firstPane === undefined ? start : `greatest(${start}, ${firstPane})`}::DOUBLE AS p, ${key.expression} AS k,
           ${field === undefined ? 'NULL::DOUBLE' : statement.number(field)} AS v
    FROM ${relation.from(select)} WHERE ${statement.where(select)})`;
  return { from, keyText: asText('k', key.type) };
}

export function aggregateSql(statement: Statement, relation: Relation, groupings: Grouping[]): string {
  const selects = groupings.map((grouping, index) => {
    const { from, keyText } = project(statement, relation, grouping);
    const values =
      grouping.field === undefined ? '0, NULL, NULL, NULL' : 'count(v)::DOUBLE, sum(v), min(v), max(v)';
    const histogram = grouping.histogram ? `to_json(histogram(${BUCKET}))::VARCHAR` : 'NULL';
    const limit = grouping.limit ? `LIMIT ${grouping.limit}` : '';
    return `(SELECT ${index}, p, ${keyText}, count(*)::DOUBLE, ${values}, ${histogram} FROM ${from} GROUP BY p, k ${limit})`;
  });
  return selects.join(' UNION ALL ');
}

export function countPanesSql(statement: Statement, relation: Relation, grouping: Grouping): string {
  const { from, keyText } = project(statement, relation, grouping);
  return `
    SELECT ${keyText}, list((p / ${grouping.pane})::BIGINT)::VARCHAR, list(n)::VARCHAR
    FROM (SELECT p, k, count(*) AS n FROM ${from} GROUP BY p, k) GROUP BY k`;
}

export const countKeysSql = (statement: Statement, relation: Relation, grouping: Grouping): string =>
  `SELECT count(DISTINCT k) FROM ${project(statement, relation, grouping).from}`;

export function topKeysSql(
  statement: Statement,
  relation: Relation,
  grouping: Grouping,
  measure: Measure,
  limit: number,
) {
  const { from, keyText } = project(statement, relation, grouping);
  const rank = statement.measure(measure, 'v');
  return `SELECT ${keyText} FROM ${from} WHERE k IS NOT NULL GROUP BY k ORDER BY ${rank} DESC NULLS LAST, 1 LIMIT ${limit}`;
}
