import { isAccessLog, type Column } from '../../../shared/columns.ts';
import type { NamedQuery, Trend } from '../../../shared/history.ts';
import { needsField, type Measure, type Panel } from '../../../shared/view.ts';
import { percentOf } from '../stats.ts';
import type { Selection } from '../store.ts';
import { literal, quoted, Statement } from './sql.ts';

const LABELS = {
  minute: '%Y-%m-%d %H:%M',
  hour: '%Y-%m-%d %H:00',
  day: '%Y-%m-%d',
  week: '%Y-%m-%d',
  month: '%Y-%m',
  year: '%Y',
};

/** SQL that a user could have written, and may go on from. */
export function trendSql(
  columns: Column[],
  { measures, field, by, period, zone }: Trend,
  select: Selection,
): string {
  const statement = new Statement(columns, 'inline');
  const value = statement.number(field ?? '');
  const aggregateOf = (measure: Measure) => {
    if (!needsField(measure)) return 'count(*) AS events';
    const percent = percentOf(measure);
    const call = percent
      ? `quantile_disc(${value}, ${percent / 100})`
      : `${measure === 'mean' ? 'avg' : measure}(${value})`;
    return `${call} AS ${quoted(`${measure} ${field}`)}`;
  };
  const local = zone === 'UTC' ? '"time"' : `"time" AT TIME ZONE 'UTC' AT TIME ZONE ${literal(zone)}`;
  const keys = [
    `strftime(date_trunc('${period}', ${local}), '${LABELS[period]}') AS period`,
    ...(by ? [`${statement.text(by)} AS ${quoted(by)}`] : []),
  ];
  const where = statement.where(select).replace(/^TRUE( AND )?/, '');
  const numbers = keys.map((_, index) => index + 1).join(', ');
  return `SELECT ${[...keys, ...measures.map(aggregateOf)].join(',\n  ')}\nFROM events${where && `\nWHERE ${where}`}\nGROUP BY ${numbers}\nORDER BY ${numbers}`;
}

const WEB: NamedQuery[] = [
  {
    name: 'Entries and errors',
    shape: 'table',
    sql: 'SELECT count(*) AS entries, count(*) FILTER (status >= 400) AS errors\nFROM events',
  },
  {
    name: 'Status codes',
    shape: 'pie',
    sql: 'SELECT status::VARCHAR AS status, count(*) AS requests\nFROM events\nGROUP BY 1\nORDER BY 2 DESC',
  },
  { name: 'All errors', shape: 'table', sql: 'SELECT *\nFROM events\nWHERE status >= 400\nORDER BY time' },
];
const LATENCY: NamedQuery[] = [
  {
    name: 'The 25 slowest paths',
    shape: 'bar',
    sql: 'SELECT path, avg(duration_ms) AS mean_ms\nFROM events\nGROUP BY path\nORDER BY mean_ms DESC NULLS LAST\nLIMIT 25',
  },
  {
    name: 'Mean time by minute',
    shape: 'line',
    sql: "SELECT date_trunc('minute', time) AS minute, avg(duration_ms) AS mean_ms\nFROM events\nGROUP BY 1\nORDER BY 1",
  },
];

/** Queries to start from. A stream's panels already say which of its fields are worth asking about. */
export function starterQueries(columns: Column[], panels: Panel[]): NamedQuery[] {
  const has = (name: string) => columns.some((column) => column.name === name && column.filled);
  const starters: NamedQuery[] = [
    {
      name: 'Events by day',
      shape: 'bar',
      sql: "SELECT date_trunc('day', time) AS day, count(*) AS events\nFROM events\nGROUP BY 1\nORDER BY 1",
    },
  ];
  if (isAccessLog(columns)) return [...starters, ...WEB, ...(has('duration_ms') ? LATENCY : [])];

  const by = panels.find(({ by }) => by && has(by))?.by;
  const field = panels.find(({ field }) => field && has(field))?.field;
  if (by)
    starters.push({
      name: `Count by ${by}`,
      shape: 'bar',
      sql: `SELECT ${quoted(by)}, count(*) AS events\nFROM events\nGROUP BY 1\nORDER BY 2 DESC\nLIMIT 50`,
    });
  if (field) {
    const value = new Statement(columns, 'inline').number(field);
    const sql = `SELECT ${by ? `${quoted(by)}, ` : ''}year(time) AS year, month(time) AS month,\n  min(${value}) AS min, max(${value}) AS max, avg(${value}) AS mean\nFROM events\nWHERE ${quoted(field)} IS NOT NULL`;
    starters.push(
      { name: `${field} by month`, shape: 'table', sql: `${sql}\nGROUP BY ALL\nORDER BY ALL` },
      {
        name: `${field} this month`,
        shape: 'table',
        sql: `${sql} AND time >= date_trunc('month', now())\nGROUP BY ALL\nORDER BY ALL`,
      },
    );
  }
  const user = columns.find(({ name }) => /(^|\.)user\.verified$/.test(name))?.name.replace(/verified$/, '');
  const about = ['id_str', 'name', 'screen_name', 'followers_count'];
  if (user && about.every((name) => has(user + name))) {
    const list = about.map((name) => `${quoted(user + name)} AS ${name}`).join(',\n  ');
    const sql = `SELECT DISTINCT ${list}\nFROM events\nWHERE ${quoted(`${user}verified`)} AND ${quoted(`${user}followers_count`)} > 10000\nORDER BY followers_count DESC`;
    starters.push({ name: 'Verified users, most followed first', shape: 'table', sql });
  }
  return [
    ...starters,
    { name: 'The latest 100', shape: 'table', sql: 'SELECT *\nFROM events\nORDER BY time DESC\nLIMIT 100' },
  ];
}
