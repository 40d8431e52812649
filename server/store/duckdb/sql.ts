import { STATIC_FILE, STATUS_CLASS, type Column, type ColumnType } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/view.ts';
import type { OutputColumn, Selection } from '../store.ts';

/** Numbers each row in the order of commits. A cursor is one of these numbers. */
export const SEQUENCE = '__sequence';

export const SQL_TYPES: Record<ColumnType, string> = {
  timestamp: 'TIMESTAMP',
  boolean: 'BOOLEAN',
  integer: 'BIGINT',
  long: 'BIGINT',
  double: 'DOUBLE',
  text: 'VARCHAR',
};

const STATIC_ENDING = String.raw`\.(css|m?js|map|png|jpe?g|gif|svg|ico|webp|avif|bmp|woff2?|ttf|otf|eot|mp[34]|webm|ogg|wasm)$`;

export const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const literal = (text: string): string => `'${text.replaceAll("'", "''").replaceAll('\0', '')}'`;

export const instant = (time: number): string => `epoch_ms(${Math.round(time)}::BIGINT)`;

/** A value as text, written the way JavaScript writes it: `1` and not `1.0`, and times in ISO 8601. */
export function asText(expression: string, type: ColumnType): string {
  if (type === 'double') return `regexp_replace(${expression}::VARCHAR, '\\.0$', '')`;
  if (type === 'timestamp') return `strftime(${expression}, '%Y-%m-%dT%H:%M:%S.%gZ')`;
  return type === 'text' ? expression : `${expression}::VARCHAR`;
}

/** Builds the parts of one statement over a stream's table. Users' text goes into `values`, or for SQL that is shown to them, into literals. */
export class Statement {
  readonly values: string[] = [];

  constructor(
    private readonly columns: Column[],
    private readonly style: 'bound' | 'inline' = 'bound',
  ) {}

  text(field: string): string {
    const { expression, type } = this.resolve(field);
    return asText(expression, type);
  }

  /** What to group by: the column itself, which is cheaper than its text. */
  resolve(field: string): { expression: string; type: ColumnType } {
    const column = this.columns.find(({ name }) => name === field);
    if (column) return { expression: quoted(field), type: column.type };
    if (field === STATUS_CLASS && this.resolve('status').type === 'integer') {
      return { expression: `(("status" // 100)::VARCHAR || 'xx')`, type: 'text' };
    }
    if (field === STATIC_FILE) {
      return { expression: `regexp_matches(${this.text('path')}, '${STATIC_ENDING}', 'i')`, type: 'boolean' };
    }
    return { expression: 'NULL::VARCHAR', type: 'text' };
  }

  /** One stray word turns a column of numbers into text. The numbers in it can still be measured. */
  number(field: string): string {
    const { expression, type } = this.resolve(field);
    if (type === 'timestamp') return 'NULL::DOUBLE';
    if (this.style === 'inline' && (type === 'integer' || type === 'double')) return expression;
    const cast = `TRY_CAST(${expression} AS DOUBLE)`;
    return type === 'text' || type === 'double' ? `(CASE WHEN isfinite(${cast}) THEN ${cast} END)` : cast;
  }

  output({ name, field, keep }: OutputColumn): string {
    const cleaned = keep && `regexp_replace(${this.text(field)}, ${this.bind(`[^${keep}]`)}, '', 'g')`;
    return `${cleaned || this.resolve(field).expression} AS ${quoted(name)}`;
  }

  where({ filters = [], search, since, until, after, through }: Selection): string {
    const terms = ['TRUE'];
    if (after !== undefined) terms.push(`${SEQUENCE} > ${BigInt(after)}`);
    if (through !== undefined) terms.push(`${SEQUENCE} <= ${BigInt(through)}`);
    if (since !== undefined) terms.push(`"time" >= ${this.time(since)}`);
    if (until !== undefined) terms.push(`"time" < ${this.time(until)}`);

    terms.push(...filters.flatMap((list) => this.tests(list)));

    if (search) {
      const needle = `lower(${this.bind(search)})`;
      const fields = this.columns.filter(({ filled, type }) => filled && type !== 'timestamp');
      const texts = fields.length > 0 ? fields.map(({ name }) => this.text(name)) : [`''`];
      terms.push(`(${texts.map((text) => `contains(lower(${text}), ${needle})`).join(' OR ')})`);
    }
    return terms.join(' AND ');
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
    if (op === '~') return `contains(lower(${this.text(field)}), lower(${this.bind(value)}))`;

    const numeric = value.trim() !== '' && Number.isFinite(Number(value));
    const exact = op === '=' || op === '!=';
    const asDouble = numeric && (type === 'text' ? !exact : type === 'integer' && !/^-?\d+$/.test(value));
    const left = asDouble ? this.number(field) : expression;
    const right = `TRY_CAST(${this.bind(value)} AS ${asDouble ? 'DOUBLE' : SQL_TYPES[type]})`;
    // Excluding one value keeps the events that have none.
    return op === '!=' ? `coalesce(${left} <> ${right}, TRUE)` : `${left} ${op} ${right}`;
  }

  private time(time: number): string {
    return this.style === 'inline'
      ? `TIMESTAMP '${new Date(time).toISOString().slice(0, -1).replace('T', ' ')}'`
      : instant(time);
  }

  private bind(value: string): string {
    if (this.style === 'inline') return literal(value);
    return `$${this.values.push(value)}::VARCHAR`;
  }
}
