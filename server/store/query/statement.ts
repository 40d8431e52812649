import {
  IGNORED,
  isAccessLog,
  REFERRER_SITE,
  REFERRER_SITE_PATTERN,
  roleColumn,
  ROUTE,
  STATIC_ENDING,
  STATIC_FILE,
  STATUS_CLASS,
  statusColumn,
  VISITOR,
  type Column,
  type ColumnType,
} from '../../../shared/columns.ts';
import type { Filter, Operator } from '../../../shared/filter.ts';
import { MEASURE_DEFINITIONS, type Measure } from '../../../shared/measures/registry.ts';
import type { FileSelection } from '../../events/batch.ts';
import { MAY_DIFFER, PLAIN_ID, TOKEN_SIGNS } from '../../events/route.ts';
import type { Dialect } from './dialect.ts';
import { networkPattern } from './network-pattern.ts';
import type { OutputColumn, Selection } from './selection.ts';

const MAX_SHOWN_CHARACTERS = 4000;

/** A field that is worked out when it is asked for, and so applies to the past too. */
export interface DefinedColumn extends Column {
  sql(statement: Statement): string;
  /** Of a lookup's column: the field that it is looked up by. */
  describes?: string;
}

/** A stream's columns with its defined ones. It is the same array for as long as both stay the same. */
export class DefinedColumns {
  list: DefinedColumn[] = [];
  private last: { own: Column[]; list: DefinedColumn[]; all: Column[] } | undefined;

  after(own: Column[]): Column[] {
    const { list } = this;
    if (list.length === 0) return own;
    if (this.last?.own !== own || this.last.list !== list)
      this.last = {
        own,
        list,
        all: [
          ...own,
          ...list.filter(
            ({ name }) => !own.some((column) => column.name.toLowerCase() === name.toLowerCase()),
          ),
        ],
      };
    return this.last.all;
  }
}

export const isDefined = (column: Column): column is DefinedColumn => 'sql' in column;

/** The first column of text that a lookup gives to the values of a field. */
export const labelColumn = (columns: Column[], field: string): string | undefined =>
  columns.find((column) => isDefined(column) && column.describes === field && column.type === 'text')?.name;

/** Builds the parts of one statement over a stream's events. What filters mean is settled here, for every engine. */
export abstract class Statement {
  constructor(
    readonly dialect: Dialect,
    readonly columns: Column[],
  ) {}

  protected abstract cursorTerms(select: Selection): string[];

  private get status(): string {
    return this.resolve(statusColumn(this.columns) ?? 'status').expression;
  }

  text(field: string): string {
    const { expression, type } = this.resolve(field);
    return this.dialect.asText(expression, type);
  }

  /** What to group by, which is cheaper than its text, and the text of that under the name `as`. */
  key(field = '', as = 'k'): { expression: string; text: string } {
    const [{ expression, type }, status] = [this.resolve(field), this.status];
    const classes = expression === this.dialect.statusClass(status);
    if (classes) return { expression: `${status} - ${status} % 100`, text: this.dialect.statusClass(as) };
    return { expression, text: this.dialect.asText(as, type) };
  }

  resolve(field: string): { expression: string; type: ColumnType } {
    const { dialect } = this;
    const column = this.columns.find(({ name }) => name === field);
    if (column)
      return {
        expression: isDefined(column) ? this.defined(column) : this.column(column),
        type: column.type,
      };
    if (field === STATUS_CLASS && statusColumn(this.columns))
      return { expression: dialect.statusClass(this.status), type: 'text' };
    if (field === STATIC_FILE) {
      return {
        expression: dialect.matches(this.text('path'), dialect.literal(STATIC_ENDING)),
        type: 'boolean',
      };
    }
    if (field === REFERRER_SITE)
      return {
        expression: dialect.extract(
          this.text(roleColumn(this.columns, 'referrer')),
          dialect.literal(REFERRER_SITE_PATTERN),
        ),
        type: 'text',
      };
    if (field === VISITOR) {
      const bot = this.resolve('bot');
      const isBot = bot.type === 'boolean' ? `coalesce(${bot.expression}, FALSE)` : 'FALSE';
      return {
        expression: `(CASE WHEN NOT ${isBot} THEN ${this.text(roleColumn(this.columns, 'client'))} END)`,
        type: 'text',
      };
    }
    return { expression: dialect.nothing, type: 'text' };
  }

  /** One stray word turns a column of numbers into text. The numbers in it can still be measured. */
  number(field: string): string {
    // An address is no number, and finding that out for each is slow.
    const { expression, type } = this.resolve(
      field === VISITOR && !this.columns.some(({ name }) => name === field) ? '' : field,
    );
    return this.dialect.asNumber(expression, type);
  }

  /** What a user's SQL sees as `events`. Requests have each of their columns, also one that no event has filled. */
  eventColumns(): string {
    const names = this.columns.map(({ name }) => name);
    const lacking = isAccessLog(this.columns)
      ? ['user', 'query', 'host', 'client', 'method', 'protocol', 'referrer', 'user_agent'].filter(
          (name) => !names.some((own) => own.toLowerCase() === name),
        )
      : [];
    return this.list([...names, ...lacking].map((name) => ({ name, field: name })));
  }

  /** The aggregate that gives `measure` of a field, which is given both as a number and as it is. */
  measure(measure: Measure, number: string, value: string, time: string): string {
    const { sql, input } = MEASURE_DEFINITIONS[measure];
    return sql(input === 'value' ? value : number, this.dialect, time);
  }

  /** All columns, or the chosen ones. */
  list(
    chosen: OutputColumn[] = this.columns
      .filter(({ name }) => name !== IGNORED)
      .map(({ name }) => ({ name, field: name })),
  ): string {
    const items = chosen.map(({ name, field, keep, clipped }) => {
      const { expression, type } = this.resolve(field);
      if (clipped && type === 'text')
        return `${this.dialect.clip(expression, MAX_SHOWN_CHARACTERS * (field === 'stack' ? 4 : 1))} AS ${this.dialect.quoted(name)}`;
      const cleaned = keep && this.dialect.without(this.text(field), this.bind(`[^${keep}]`));
      return `${cleaned || expression} AS ${this.dialect.quoted(name)}`;
    });
    return items.join(', ');
  }

  where(select: Selection): string {
    const { filters = [], search, among, since, until } = select;
    const time = this.resolve('time').expression;
    const terms = ['TRUE', ...this.cursorTerms(select)];
    if (since !== undefined) terms.push(`${time} >= ${this.instant(since)}`);
    if (until !== undefined) terms.push(`${time} < ${this.instant(until)}`);

    terms.push(...filters.flatMap((list) => this.tests(list)));

    if (select.anyOf)
      terms.push(`(${['FALSE', ...select.anyOf.map((list) => `(${this.holds([list])})`)].join(' OR ')})`);
    if (among) {
      const [text, values] = [this.text(among.field), among.values.filter((value) => value !== null)];
      terms.push(
        `(${this.dialect.isAmong(text, values)}${among.values.includes(null) ? ` OR ${text} IS NULL` : ''})`,
      );
    }
    if (search) {
      const needle = this.bind(search);
      const fields = this.columns.filter(
        ({ name, filled, type }) => filled && type !== 'timestamp' && name !== IGNORED,
      );
      const texts = fields.length > 0 ? fields.map(({ name }) => this.text(name)) : [`''`];
      terms.push(`(${texts.map((text) => this.dialect.contains(text, needle)).join(' OR ')})`);
    }
    return terms.join(' AND ');
  }

  holds(filters: Filter[][]): string {
    return ['TRUE', ...filters.flatMap((list) => this.tests(list))].join(' AND ');
  }

  protected column(column: Column): string {
    return this.dialect.column(column);
  }

  protected defined(column: DefinedColumn): string {
    return `(${column.sql(this)})`;
  }

  protected instant(time: number): string {
    return this.dialect.instant(time);
  }

  protected bind(value: string): string {
    return this.dialect.literal(value);
  }

  private tests(filters: Filter[]): string[] {
    const alternatives = new Map<string | Filter, string[]>();
    for (const filter of filters) {
      const group = filter.op === '=' ? filter.field : filter;
      alternatives.set(group, [...(alternatives.get(group) ?? []), this.test(filter)]);
    }
    return [...alternatives.values()].map((tests) => `(${tests.join(' OR ')})`);
  }

  private test({ field, op, value }: Filter): string {
    const { expression, type } = this.resolve(field);
    if (value === null) return `${expression} IS ${op === '=' ? '' : 'NOT '}NULL`;
    if (op !== '!=' && op[0] === '!')
      return `NOT coalesce(${this.test({ field, op: op.slice(1) as Operator, value })}, FALSE)`;
    if (op === '~') return this.dialect.contains(this.text(field), this.bind(value));
    if (op === '^=') return this.dialect.startsWith(this.text(field), this.bind(value));
    if (op === '/=') return this.dialect.isMatch(this.text(field), this.dialect.literal(value));
    if (op === '@=')
      return this.dialect.matches(this.text(field), this.dialect.literal(networkPattern(value)));

    const numeric = value.trim() !== '' && Number.isFinite(Number(value));
    const exact = op === '=' || op === '!=';
    const asDouble = numeric && (type === 'text' ? !exact : type === 'integer' && !/^-?\d+$/.test(value));
    const left = asDouble ? this.number(field) : expression;
    const right = this.dialect.parse(this.bind(value), asDouble ? 'double' : type);
    // Excluding one value keeps the events that have none.
    return op === '!=' ? `coalesce(${left} <> ${right}, TRUE)` : `${left} ${op} ${right}`;
  }
}

/** The test for the events of some log files, given the column of their numbers. */
export const filesSql = (number: string, { files, unnumbered }: FileSelection): string =>
  `(${number} IN (${[-1, ...files]})${unnumbered ? ` OR ${number} IS NULL` : ''})`;

/** `routeOf` in SQL, for events that were stored without a route. */
export function routeSql({ literal, isMatch, mapSegments }: Dialect, path: string): string {
  const isToken = TOKEN_SIGNS.map((sign) => isMatch('segment', literal(sign))).join(' AND ');
  const derived = mapSegments(
    path,
    `CASE WHEN ${isMatch('segment', literal(PLAIN_ID))} OR (${isToken}) THEN ':id' ELSE segment END`,
  );
  return `(CASE WHEN ${isMatch(path, literal(MAY_DIFFER))} THEN ${derived} ELSE ${path} END)`;
}

/** Whether the stream's `route` is the one that follows from `path`, as against a field of another type. */
export const derivesRoute = (columns: Column[]): boolean =>
  isAccessLog(columns) &&
  columns.every(({ name, type }) => (name !== 'path' && name !== ROUTE) || type === 'text') &&
  !columns.some(({ name }) => name !== ROUTE && name.toLowerCase() === ROUTE);
