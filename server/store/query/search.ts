// What a search means, in SQL.

import { IGNORED, LOG_FILE, OUTCOME, type Column, type ColumnType } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { groupBy } from '../../../shared/groups.ts';
import { isAccessLog, isKnownField, roleColumn } from '../../../shared/meaning.ts';
import type { Selection } from '../../../shared/query.ts';
import { escapeRegExp, type SearchTerm } from '../../../shared/search.ts';
import { OUTCOMES } from '../../formats/values/outcome.ts';
import type { Expressions } from './defined.ts';

type Searchable = Expressions & { columns: Column[] };

/** What the text of a value of each type can hold, in any case. A search for anything else need not read such a column. */
const SPELLINGS: Partial<Record<ColumnType, RegExp>> = {
  integer: /^-?\d*$/,
  long: /^-?\d*$/,
  double: /^[-+.\de]*$|^-?(inf|nan)$/i,
  boolean: /^[truefals]{0,5}$/i,
};

/** The words that stand for every level with an outcome. */
const TROUBLES = new Map([
  ['error', 'error'],
  ['warning', 'warning'],
  ['warn', 'warning'],
]);

export const termsOf = (search: Selection['search']): SearchTerm[] =>
  !search ? [] : typeof search === 'string' ? [{ negated: false, text: search }] : search;

/** A request is stored in parts, and people search for it as it reads: `GET /a?b 500` or `GET /a?b HTTP/1.1`. */
function requestLine(statement: Searchable, text: string): string[] {
  const { columns, dialect } = statement;
  if (!isAccessLog(columns) || !/[ ?]/.test(text)) return [];
  const part = (lead: string, field: string) =>
    `coalesce(${dialect.literal(lead)} || ${statement.text(field)}, '')`;
  const parts = [
    part('', roleColumn(columns, 'method')),
    part(' ', roleColumn(columns, 'path')),
    part('?', 'query'),
    part(' ', / HTTP/i.test(text) ? 'protocol' : roleColumn(columns, 'status')),
  ];
  return [`concat(${parts})`];
}

/** For each field that could contain a text, the test of whether it does. A file's name is left out, or `error` would match all of error.log. */
export function testsForText(statement: Searchable, text: string): string[] {
  const fields = statement.columns.filter(
    ({ name, filled, type }) =>
      filled &&
      type !== 'timestamp' &&
      name !== IGNORED &&
      name !== LOG_FILE &&
      (SPELLINGS[type]?.test(text) ?? true),
  );
  const { contains, literal } = statement.dialect;
  return [...fields.map(({ name }) => statement.text(name)), ...requestLine(statement, text)].map((field) =>
    contains(field, literal(text)),
  );
}

/** The same filter in any letter case. */
function caseless(statement: Searchable, filter: Filter): Filter {
  const { field, op, value } = filter;
  const hasCase = value !== null && value.toLowerCase() !== value.toUpperCase();
  if (!hasCase || !/^!?\^?=$/.test(op) || statement.resolve(field).type !== 'text') return filter;
  const pattern = `(?i)^${escapeRegExp(value)}${op.includes('^') ? '' : '$'}`;
  return { field, op: op[0] === '!' ? '!/=' : '/=', value: pattern };
}

function testsForFilter(
  statement: Searchable,
  filter: Filter,
  testsFor: (text: string) => string[],
): string[] {
  const { field, op, value } = filter;
  const holds = (...filters: Filter[]) => statement.holds(filters.map((one) => [caseless(statement, one)]));
  if (op !== '=' || !value) return [holds(filter)];
  // In a stream that has no field `status`, `status=paid` can only be part of a message.
  const tests = isKnownField(statement.columns, field) ? [holds(filter)] : testsFor(`${field}=${value}`);
  const outcome = field === 'level' || field === OUTCOME ? TROUBLES.get(value.toLowerCase()) : undefined;
  if (!outcome) return tests;
  // Loggers have many names for an error. Some lines have an outcome and no level, and an error log's have only a level.
  const [levels] = OUTCOMES.find(([, name]) => name === outcome)!;
  const byLevel = holds(
    { field: OUTCOME, op, value: null },
    { field: 'level', op: '/=', value: `(?i)${levels.source}` },
  );
  // A number may be a tank's level.
  const isWords = statement.resolve('level').type === 'text';
  return [...tests, holds({ field: OUTCOME, op, value: outcome }), ...(isWords ? [byLevel] : [])];
}

/** As among a view's filters, several `=` on one field are alternatives. `testsFor` gives the tests of a text. */
export function searchSql(
  statement: Searchable,
  terms: SearchTerm[],
  testsFor: (text: string) => string[],
): string {
  const holds = (term: SearchTerm) => {
    const tests = 'text' in term ? testsFor(term.text) : testsForFilter(statement, term.filter, testsFor);
    const any = `(${['FALSE', ...tests].join(' OR ')})`;
    return term.negated ? `NOT coalesce(${any}, FALSE)` : any;
  };
  const alternatives = groupBy(terms, (term) =>
    'filter' in term && term.filter.op === '=' && !term.negated ? term.filter.field : term,
  );
  return [...alternatives.values()].map((some) => `(${some.map(holds).join(' OR ')})`).join(' AND ');
}
