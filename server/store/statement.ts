import { STATIC_FILE, STATUS_CLASS, type Column, type ColumnType } from '../../shared/columns.ts';
import { percentOf } from '../../shared/stats.ts';
import type { Filter, Measure } from '../../shared/view.ts';
import type { Dialect } from './dialect.ts';
import type { Grouping, OutputColumn, Selection } from './store.ts';

const STATIC_ENDING = String.raw`\.(css|m?js|map|png|jpe?g|gif|svg|ico|webp|avif|bmp|woff2?|ttf|otf|eot|mp[34]|webm|ogg|wasm)$`;

/** Builds the parts of one statement over a stream's events. What filters mean is settled here, for every engine. */
export abstract class Statement {
  constructor(
    readonly dialect: Dialect,
    readonly columns: Column[],
  ) {}

  protected abstract cursorTerms(select: Selection): string[];

  text(field: string): string {
    const { expression, type } = this.resolve(field);
    return this.dialect.asText(expression, type);
  }

  /** What to group by, which is cheaper than its text, and the text of that as `k`. */
  key(field = ''): { expression: string; text: string } {
    const [{ expression, type }, status] = [this.resolve(field), this.resolve('status').expression];
    const classes = expression === this.dialect.statusClass(status);
    if (classes) return { expression: `${status} - ${status} % 100`, text: this.dialect.statusClass('k') };
    return { expression, text: this.dialect.asText('k', type) };
  }

  /** Ends the grouping of a key `k` and a value `v`. */
  cut({ rank, limit }: Grouping, keyText: string): string {
    const order = rank ? `ORDER BY k IS NULL, ${this.measure(rank, 'v')} DESC NULLS LAST, ${keyText}` : '';
    return `${order} ${limit ? `LIMIT ${limit}` : ''}`;
  }

  resolve(field: string): { expression: string; type: ColumnType } {
    const { dialect } = this;
    const column = this.columns.find(({ name }) => name === field);
    if (column) return { expression: this.column(column), type: column.type };
    if (field === STATUS_CLASS && this.resolve('status').type === 'integer') {
      return { expression: dialect.statusClass(this.resolve('status').expression), type: 'text' };
    }
    if (field === STATIC_FILE) {
      return {
        expression: dialect.matches(this.text('path'), dialect.literal(STATIC_ENDING)),
        type: 'boolean',
      };
    }
    return { expression: dialect.nothing, type: 'text' };
  }

  /** One stray word turns a column of numbers into text. The numbers in it can still be measured. */
  number(field: string): string {
    const { expression, type } = this.resolve(field);
    return this.dialect.asNumber(expression, type);
  }

  /** The aggregate that gives `measure` of `number`. */
  measure(measure: Measure, number: string): string {
    const percent = percentOf(measure);
    if (percent) return this.dialect.percentile(number, percent);
    if (measure === 'mean') return `avg(${number})`;
    return ['sum', 'min', 'max'].includes(measure) ? `${measure}(${number})` : 'count(*)';
  }

  /** All columns, or the chosen ones. */
  list(chosen: OutputColumn[] = this.columns.map(({ name }) => ({ name, field: name }))): string {
    const items = chosen.map(({ name, field, keep }) => {
      const cleaned = keep && this.dialect.without(this.text(field), this.bind(`[^${keep}]`));
      return `${cleaned || this.resolve(field).expression} AS ${this.dialect.quoted(name)}`;
    });
    return items.join(', ');
  }

  where(select: Selection): string {
    const { filters = [], search, since, until } = select;
    const time = this.resolve('time').expression;
    const terms = ['TRUE', ...this.cursorTerms(select)];
    if (since !== undefined) terms.push(`${time} >= ${this.instant(since)}`);
    if (until !== undefined) terms.push(`${time} < ${this.instant(until)}`);

    terms.push(...filters.flatMap((list) => this.tests(list)));

    if (search) {
      const needle = this.bind(search);
      const fields = this.columns.filter(({ filled, type }) => filled && type !== 'timestamp');
      const texts = fields.length > 0 ? fields.map(({ name }) => this.text(name)) : [`''`];
      terms.push(`(${texts.map((text) => this.dialect.contains(text, needle)).join(' OR ')})`);
    }
    return terms.join(' AND ');
  }

  protected column(column: Column): string {
    return this.dialect.column(column);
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
    if (op === '~') return this.dialect.contains(this.text(field), this.bind(value));

    const numeric = value.trim() !== '' && Number.isFinite(Number(value));
    const exact = op === '=' || op === '!=';
    const asDouble = numeric && (type === 'text' ? !exact : type === 'integer' && !/^-?\d+$/.test(value));
    const left = asDouble ? this.number(field) : expression;
    const right = this.dialect.parse(this.bind(value), asDouble ? 'double' : type);
    // Excluding one value keeps the events that have none.
    return op === '!=' ? `coalesce(${left} <> ${right}, TRUE)` : `${left} ${op} ${right}`;
  }
}
