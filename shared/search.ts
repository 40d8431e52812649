// What is typed into the search box, and the terms that it stands for.

import { STATUS_CLASS } from './columns.ts';
import { parseFilter, writeFilter, type Filter } from './filter.ts';

/** Text that some field contains, or a filter. Letter case matters to neither, unless the filter is a regular expression. */
export type SearchTerm = { negated: boolean } & ({ text: string } | { filter: Filter });

export const MAX_TERMS = 20;
export const MAX_SEARCH_LENGTH = 2000;

/** A quotation that is not closed runs to the end. */
const QUOTATION = String.raw`"(?:[^"\\]|\\.|\\$)*"?`;
const TOKEN = new RegExp(String.raw`(-(?=[^\s-]))?(${QUOTATION}|(?:[=~<>]${QUOTATION}|\S)+)`, 'gs');
/** A comparison with a number may have spaces around its sign, if no quotation comes before it. */
const joinComparisons = (search: string): string =>
  search.replace(/^[^"]+/, (head) => head.replace(/(?<=\w) +([<>]=?) +(?=\d)/g, '$1'));

const unquoted = (text: string): string =>
  /^"((?:[^"\\]|\\.|\\$)*)"?$/s.exec(text)?.[1]!.replace(/\\(["\\])/g, '$1') ?? text;

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

/** Reads `timeout "connection reset" -health status>=500`. A word is a filter only if it begins with one of `fields`. */
export function parseSearch(search: string, fields: string[]): SearchTerm[] {
  const named = (name: string) =>
    fields.find((field) => field === name) ??
    fields.find((field) => field.toLowerCase() === name.toLowerCase());
  return [...joinComparisons(search).matchAll(TOKEN)].flatMap(([, minus, token]): SearchTerm[] => {
    const negated = minus !== undefined;
    const filter = token!.startsWith('"') ? undefined : parseFilter(token!);
    const isClass = filter?.field === 'status' && /^[1-5]xx$/i.test(filter.value ?? '');
    const field = filter && named(isClass ? STATUS_CLASS : filter.field);
    if (field !== undefined)
      return [{ negated, filter: { ...filter!, field, value: filter!.value && unquoted(filter!.value) } }];
    const text = unquoted(token!);
    return text ? [{ negated, text }] : [];
  });
}

/** The regular expression that matches just this text, in JavaScript and in both engines. */
export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** The search for this text, exactly as it is. */
export const phraseOf = (text: string): string => (/^-|[\s"=<>~]/.test(text) ? quoted(text) : text);

/** The search with one more filter, unless it has that already. */
export function withFilter(search: string, filter: Filter): string {
  const { value } = filter;
  const token = writeFilter({
    ...filter,
    value: value !== null && /^$|[\s"]/.test(value) ? quoted(value) : value,
  });
  const isThere = [...search.matchAll(TOKEN)].some(([whole]) => whole === token);
  return isThere ? search : `${search} ${token}`.trim();
}

/** Where a list of hits goes on after this one. */
export const cursorAfter = ({ stream, id }: { stream: string; id: string }): string => `${id}~${stream}`;
