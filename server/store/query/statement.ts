import {
  DERIVED_FROM,
  EXCEPTION,
  EXCEPTION_FOLDER,
  EXCEPTION_FRAME,
  EXCEPTION_FUNCTION,
  EXCEPTION_GROUP,
  EXCEPTION_TYPE,
  IGNORED,
  LOG_SOURCE,
  REFERRER_SITE,
  REFERRER_SITE_PATTERN,
  ROUTE,
  STATIC_ENDING,
  STATIC_FILE,
  STATUS_CLASS,
  VISITOR,
  type Column,
  type ColumnType,
  type Json,
} from '../../../shared/columns.ts';
import type { Filter, Operator } from '../../../shared/filter.ts';
import { isAccessLog, roleColumn, statusColumn } from '../../../shared/meaning.ts';
import { MEASURE_DEFINITIONS, type Measure } from '../../../shared/measures/registry.ts';
import type { Selection } from '../../../shared/query.ts';
import type { Span } from '../../../shared/time.ts';
import { FILE_NUMBER, RESTORED, type FileSelection } from '../../events/batch.ts';
import { MAY_DIFFER, PLAIN_ID, TOKEN_SIGNS } from '../../events/route.ts';
import { definedSql, isDefined, type DefinedColumn } from './defined.ts';
import type { Dialect } from './dialect.ts';
import { networkPattern } from './network-pattern.ts';
import { searchSql, termsOf, testsForText } from './search.ts';

const shownLength = (field: string): number => (field === 'stack' ? 16_000 : 4000);

/** What `OutputColumn.clipped` does, to a value that has been fetched whole. */
export function clipped(value: Json, field: string): Json {
  const characters = typeof value === 'string' && value.length > shownLength(field) ? [...value] : [];
  return characters.length > shownLength(field)
    ? `${characters.slice(0, shownLength(field)).join('')}…`
    : value;
}

export interface OutputColumn {
  name: string;
  field: string;
  /** The characters to keep, as inside a regular expression's brackets. */
  keep?: string;
  /** Whether a long text is cut to what a page can show. */
  clipped?: boolean;
}

type Resolved = { expression: string; type: ColumnType };

/** Builds the parts of one statement over a stream's events. What filters mean is settled here, for every engine. */
export abstract class Statement {
  /** Whether its rows are partial results, as against events. */
  readonly isOfRollup: boolean = false;
  /** For a text that is searched for: the only tests that can hold, where the engine has found those out. */
  readonly textTests = new Map<string, string[]>();
  /** Set while a defined field's SQL is written, to stand in for the defined fields that it uses. */
  private refer: ((column: DefinedColumn) => string) | undefined;

  constructor(
    readonly dialect: Dialect,
    public columns: Column[],
  ) {}

  protected abstract cursorTerms(select: Selection): string[];

  /** The SQL for a field as it is stored, hidden or not. Nothing if no event has it. */
  abstract stored(field: string): string | undefined;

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

  /** A request that brings a field such as `status_class` has that value. The other requests keep the derived one. */
  resolve(field: string): Resolved {
    const { asText, nothing } = this.dialect;
    const own = this.plain(field);
    const isShared =
      (field === STATUS_CLASS || DERIVED_FROM.has(field)) &&
      isAccessLog(this.columns) &&
      !this.columns.some((column) => column.name === field && isDefined(column));
    const derived = !own || isShared ? this.derived(field) : undefined;
    if (!own || !derived) return own ?? derived ?? { expression: nothing, type: 'text' };
    const texts = [own, derived].map(({ expression, type }) => asText(expression, type));
    return { expression: `coalesce(${texts})`, type: 'text' };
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
      const { expression, type } = this.plain(field) ?? this.resolve(field);
      if (clipped && type === 'text')
        return `${this.dialect.clip(expression, shownLength(field))} AS ${this.dialect.quoted(name)}`;
      const cleaned = keep && this.dialect.without(this.text(field), this.bind(`[^${keep}]`));
      return `${cleaned || expression} AS ${this.dialect.quoted(name)}`;
    });
    return items.join(', ');
  }

  where(select: Selection): string {
    const { filters = [], search, among, since, until, during } = select;
    const time = this.resolve('time').expression;
    const terms = ['TRUE', ...this.cursorTerms(select)];
    if (since !== undefined) terms.push(`${time} >= ${this.instant(since)}`);
    if (until !== undefined) terms.push(`${time} < ${this.instant(until)}`);
    if (during) {
      const isIn = ([from, to]: Span) =>
        `(${time} >= ${this.instant(from)} AND ${time} < ${this.instant(to)})`;
      // The outer bounds let an engine skip blocks of rows, which it may not do for a list of alternatives.
      terms.push(isIn([during[0]![0], during.at(-1)![1]]), `(${during.map(isIn).join(' OR ')})`);
    }

    terms.push(...filters.flatMap((list) => this.tests(list)));

    if (select.files) terms.push(this.ofFiles(select.files));
    if (select.restored !== undefined)
      terms.push(`${this.stored(RESTORED) ?? 'NULL'} IS ${select.restored ? 'NOT ' : ''}NULL`);
    if (select.restoredFrom !== undefined && this.stored(RESTORED))
      terms.push(`(${this.stored(RESTORED)} IS NULL OR ${time} >= ${this.instant(select.restoredFrom)})`);
    if (select.anyOf)
      terms.push(`(${['FALSE', ...select.anyOf.map((list) => `(${this.holds([list])})`)].join(' OR ')})`);
    if (among) {
      const [text, values] = [this.text(among.field), among.values.filter((value) => value !== null)];
      terms.push(
        `(${this.dialect.isAmong(text, values)}${among.values.includes(null) ? ` OR ${text} IS NULL` : ''})`,
      );
    }
    if (search?.length)
      terms.push(
        searchSql(this, termsOf(search), (text) => this.textTests.get(text) ?? testsForText(this, text)),
      );
    return terms.join(' AND ');
  }

  holds(filters: Filter[][]): string {
    return ['TRUE', ...filters.flatMap((list) => this.tests(list))].join(' AND ');
  }

  /** The test for the events of some files. */
  ofFiles({ files, unnumbered, source }: FileSelection): string {
    const { cast, literal, nothing } = this.dialect;
    const number = this.stored(FILE_NUMBER) ?? cast('NULL', 'integer');
    const isOfSource =
      source === undefined
        ? 'TRUE'
        : `${cast(this.stored(LOG_SOURCE) ?? nothing, 'text')} = ${literal(source)}`;
    return `(${number} IN (${[-1, ...files]})${unnumbered ? ` OR (${number} IS NULL AND ${isOfSource})` : ''})`;
  }

  protected column(column: Column): string {
    return this.dialect.column(column);
  }

  protected defined(column: DefinedColumn): string {
    if (this.refer) return this.refer(column);
    const { columns } = this;
    try {
      return definedSql(column, columns, this.dialect, (one, visible, refer) => {
        [this.columns, this.refer] = [visible, refer];
        return one.sql(this);
      });
    } finally {
      [this.columns, this.refer] = [columns, undefined];
    }
  }

  instant(time: number): string {
    return this.dialect.instant(time);
  }

  protected bind(value: string): string {
    return this.dialect.literal(value);
  }

  /** The column of that name, if there is one. */
  private plain(field: string): Resolved | undefined {
    const column = this.columns.find(({ name }) => name === field);
    if (!column) return undefined;
    return { expression: isDefined(column) ? this.defined(column) : this.column(column), type: column.type };
  }

  private derived(field: string): Resolved | undefined {
    const { dialect, columns } = this;
    if (field === STATUS_CLASS && statusColumn(columns))
      return { expression: dialect.statusClass(this.status), type: 'text' };
    if (field === STATIC_FILE)
      return {
        expression: dialect.matches(this.text('path'), dialect.literal(STATIC_ENDING)),
        type: 'boolean',
      };
    if (field === REFERRER_SITE) {
      const referrer = this.text(roleColumn(columns, 'referrer'));
      return { expression: dialect.extract(referrer, dialect.literal(REFERRER_SITE_PATTERN)), type: 'text' };
    }
    if (field === EXCEPTION_GROUP) {
      const [type, { literal }] = [this.text(EXCEPTION), dialect];
      const file = dialect.without(this.text(EXCEPTION_FRAME), literal(':\\d+$'));
      const name = `${type} || coalesce(' in ' || ${this.text(EXCEPTION_FUNCTION)}, '') || coalesce(' (' || coalesce(${this.text(EXCEPTION_FOLDER)} || '/', '') || ${file} || ')', '')`;
      return {
        expression: `(CASE WHEN ${dialect.isMatch(type, literal(EXCEPTION_TYPE))} THEN ${name} END)`,
        type: 'text',
      };
    }
    if (field !== VISITOR) return undefined;
    // One stray word turns the column into text.
    const bot = this.resolve('bot');
    const isBot = bot.type === 'boolean' ? bot.expression : `${this.text('bot')} = 'true'`;
    return {
      expression: `(CASE WHEN NOT coalesce(${isBot}, FALSE) THEN ${this.text(roleColumn(columns, 'client'))} END)`,
      type: 'text',
    };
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

    // Writing out each event's class takes several times as long as comparing its code.
    if (/^!?=$/.test(op) && /^[1-9]xx$/.test(value) && expression === this.dialect.statusClass(this.status)) {
      const isIn = `${this.status} BETWEEN ${value[0]}00 AND ${value[0]}99`;
      return op === '=' ? isIn : `NOT coalesce(${isIn}, FALSE)`;
    }

    const numeric = value.trim() !== '' && Number.isFinite(Number(value));
    const exact = op === '=' || op === '!=';
    const asDouble = numeric && (type === 'text' ? !exact : type === 'integer' && !/^-?\d+$/.test(value));
    const left = asDouble ? this.number(field) : expression;
    const right = this.dialect.parse(this.bind(value), asDouble ? 'double' : type);
    // Excluding one value keeps the events that have none.
    return op === '!=' ? `coalesce(${left} <> ${right}, TRUE)` : `${left} ${op} ${right}`;
  }
}

/** A statement over a stream's own table. */
export interface EventStatement extends Statement {
  /** A table and a WHERE clause that give a selection's events. */
  from(select: Selection): string;
}

/** `routeOf` in SQL, for events that have a path and no route, such as those in Parquet files. */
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
