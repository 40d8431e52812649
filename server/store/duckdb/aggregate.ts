import { BUCKET_BIAS, BUCKET_RATIO } from '../../../shared/stats.ts';
import type { Statement } from '../statement.ts';
import type { Grouping } from '../store.ts';
import type { Relation } from './relation.ts';

const BUCKET = `(CASE WHEN v = 0 THEN 0 ELSE sign(v) * (round(ln(abs(v)) / ln(${BUCKET_RATIO})) + ${BUCKET_BIAS}) END)::INTEGER`;

/** The selected events as pane `p`, key `k` and value `v`, and the expression for the key's text. */
function project(statement: Statement, relation: Relation, { select, by, field, pane, firstPane }: Grouping) {
  const key = statement.key(by);
  const start = pane ? `floor(epoch_ms("time") / ${pane}) * ${pane}` : '0';
  const from = `(
    SELECT ${firstPane === undefined ? start : `greatest(${start}, ${firstPane})`}::DOUBLE AS p, ${key.expression} AS k,
           ${field === undefined ? 'NULL::DOUBLE' : statement.number(field)} AS v
    FROM ${relation.from(select)} WHERE ${statement.where(select)})`;
  return { from, keyText: key.text };
}

export function aggregateSql(statement: Statement, relation: Relation, groupings: Grouping[]): string {
  const selects = groupings.map((grouping, index) => {
    const { from, keyText } = project(statement, relation, grouping);
    const values =
      grouping.field === undefined ? '0, NULL, NULL, NULL' : 'count(v)::DOUBLE, sum(v), min(v), max(v)';
    const histogram = grouping.histogram ? `to_json(histogram(${BUCKET}))::VARCHAR` : 'NULL';
    const keys = grouping.rank ? 'count(k) OVER ()::DOUBLE' : 'NULL';
    const [pane, groups] = grouping.pane ? ['p', 'p, k'] : ['0::DOUBLE', 'k'];
    return `(SELECT ${index}, ${pane}, ${keyText}, count(*)::DOUBLE, ${values}, ${histogram}, ${keys}
      FROM ${from} GROUP BY ${groups} ${statement.cut(grouping, keyText)})`;
  });
  return selects.join(' UNION ALL ');
}

export function countPanesSql(statement: Statement, relation: Relation, grouping: Grouping): string {
  const { from, keyText } = project(statement, relation, grouping);
  return `
    SELECT ${keyText}, list((p / ${grouping.pane})::BIGINT)::VARCHAR, list(n)::VARCHAR
    FROM (SELECT p, k, count(*) AS n FROM ${from} GROUP BY p, k) GROUP BY k`;
}
