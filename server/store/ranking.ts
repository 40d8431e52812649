import type { Statement } from './statement.ts';
import type { Ranking } from './store.ts';

/** One scan for all of a ranking's orders. `from` is the selected events, with their WHERE. It gives `RankedRow`s. */
export function rankingSql(statement: Statement, from: string, ranking: Ranking): string {
  const { by, subsets, field, limit, few } = ranking;
  const key = statement.key(by);
  const names = subsets.map((_, index) => `s${index}`);
  const flags = subsets.map(
    (filters, index) => `CASE WHEN ${statement.holds(filters)} THEN 1 ELSE 0 END AS f${index}`,
  );
  const sums = names.map((name, index) => `CAST(sum(f${index}) AS DOUBLE) AS ${name}`);
  const orders = ['n', ...names, ...(field === undefined ? [] : ['m'])];
  const places = orders.map(
    (name) => `row_number() OVER (ORDER BY ${name} DESC NULLS LAST, k) AS place_${name}`,
  );
  const kept = orders.map((name) => `(place_${name} <= ${name === 'n' ? limit : few} AND ${name} > 0)`);
  return `
    SELECT ${[key.text, 'total', 'n', ...names].map((item, at) => `${item} AS c${at}`)}
    FROM (
      SELECT *, CAST(count(*) OVER () AS DOUBLE) AS total, ${places}
      FROM (
        SELECT k, CAST(count(*) AS DOUBLE) AS n, ${[...sums, 'avg(v) AS m']}
        FROM (SELECT ${[`${key.expression} AS k`, ...flags]}, ${field === undefined ? 0 : statement.number(field)} AS v FROM ${from})
        GROUP BY k)
      WHERE k IS NOT NULL)
    WHERE ${kept.join(' OR ')} ORDER BY place_n`;
}
