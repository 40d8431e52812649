import type { NamedQuery } from '../../../shared/api/results.ts';
import type { Column } from '../../../shared/columns.ts';
import type { Trend } from '../../../shared/history.ts';
import { isAccessLog, statusColumn } from '../../../shared/meaning.ts';
import { MEASURE_DEFINITIONS, needsField, type Measure } from '../../../shared/measures/registry.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import { DAY, SECOND, type Span } from '../../../shared/time.ts';
import type { Selection } from '../store.ts';
import { PERIOD_LENGTHS, unusualLengths } from './calendar.ts';
import type { Dialect } from './dialect.ts';
import { Statement } from './statement.ts';

/** SQL over `events` that a user could have written, and may go on from. */
class DisplayStatement extends Statement {
  override number(field: string): string {
    const { expression, type } = this.resolve(field);
    return type === 'integer' || type === 'double' ? expression : super.number(field);
  }

  override instant(time: number): string {
    return `'${new Date(time).toISOString().slice(0, -1).replace('T', ' ')}'`;
  }

  protected override defined(column: Column): string {
    return this.column(column);
  }

  protected override cursorTerms(): string[] {
    return [];
  }

  override stored(): undefined {
    return undefined;
  }
}

export const columnOfTrend = (measure: Measure, field = ''): string =>
  needsField(measure) ? `${measure} ${field}` : measure === 'count' ? 'events' : measure;

/** The SQL that "Open as SQL" starts from. `span` is the time that the events lie in. */
export function trendSql(
  dialect: Dialect,
  columns: Column[],
  trend: Trend,
  select: Selection,
  span: Span,
): string {
  const { measures, field = '', by } = trend;
  const statement = new DisplayStatement(dialect, columns);

  function seconds(): string {
    const lengths = unusualLengths(trend, select, span);
    const usual = String((PERIOD_LENGTHS[trend.period] ?? DAY) / SECOND);
    const cases = [...lengths].map(([label, ms]) => `WHEN ${dialect.literal(label)} THEN ${ms / SECOND}`);
    return cases.length > 0
      ? `CASE min(${dialect.period(trend)}) ${cases.join(' ')} ELSE ${usual} END`
      : usual;
  }

  function aggregateOf(measure: Measure): string {
    const { per } = MEASURE_DEFINITIONS[measure];
    const sql = statement.measure(
      measure,
      statement.number(field),
      statement.resolve(field).expression,
      dialect.inMilliseconds(statement.resolve('time').expression),
    );
    if (per)
      return `${sql} / ${per === 'second' ? seconds() : `sum(count(*)) OVER (PARTITION BY min(${dialect.period(trend)}))`} AS ${dialect.quoted(measure)}`;
    return `${sql} AS ${needsField(measure) ? dialect.quoted(columnOfTrend(measure, field)) : 'events'}`;
  }

  const keys = [
    `${dialect.period(trend)} AS period`,
    ...(by ? [`${statement.text(by)} AS ${dialect.quoted(by)}`] : []),
  ];
  const where = statement.where(select).replace(/^TRUE( AND )?/, '');
  const numbers = keys.map((_, index) => index + 1).join(', ');
  return `SELECT ${[...keys, ...measures.map(aggregateOf)].join(',\n  ')}\nFROM events${where && `\nWHERE ${where}`}\nGROUP BY ${numbers}\nORDER BY ${numbers}`;
}

const WEB: NamedQuery[] = [
  {
    name: 'Entries and errors',
    shape: 'table',
    sql: 'SELECT count(*) AS entries, count(*) FILTER (WHERE status >= 400) AS errors\nFROM events',
  },
  {
    name: 'Status codes',
    shape: 'pie',
    sql: 'SELECT status::VARCHAR AS code, count(*) AS requests\nFROM events\nWHERE status IS NOT NULL\nGROUP BY 1\nORDER BY 2 DESC',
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
export function starterQueries(dialect: Dialect, columns: Column[], panels: Panel[]): NamedQuery[] {
  const { quoted } = dialect;
  const has = (name: string) => columns.some((column) => column.name === name && column.filled);
  const starters: NamedQuery[] = [
    {
      name: 'Events by day',
      shape: 'bar',
      sql: "SELECT date_trunc('day', time) AS day, count(*) AS events\nFROM events\nGROUP BY 1\nORDER BY 1",
    },
  ];
  const status = statusColumn(columns);
  if (isAccessLog(columns))
    return [
      ...starters,
      ...WEB.map((query) => ({ ...query, sql: query.sql.replace(/\bstatus\b/g, status!) })),
      ...(has('duration_ms') ? LATENCY : []),
    ];

  const by = panels.find(({ by }) => by && has(by))?.by;
  const field = panels.find(({ field }) => field && has(field))?.field;
  if (by)
    starters.push({
      name: `Count by ${by}`,
      shape: 'bar',
      sql: `SELECT ${quoted(by)}, count(*) AS events\nFROM events\nGROUP BY 1\nORDER BY 2 DESC\nLIMIT 50`,
    });
  if (field) {
    const value = new DisplayStatement(dialect, columns).number(field);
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
