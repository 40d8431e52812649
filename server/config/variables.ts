// `${NAME}` in the configuration's values.

import type { Path } from './mistakes.ts';

/** A second `$` makes it plain text. */
const VARIABLE = /\$(\$)?\{(\w+)\}/g;

/** The same structure, with `change` applied to each text in it. */
export function mapTexts(
  value: unknown,
  change: (text: string, path: Path) => string,
  path: Path = [],
): unknown {
  if (typeof value === 'string') return change(value, path);
  if (Array.isArray(value)) return value.map((item, index) => mapTexts(item, change, [...path, index]));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapTexts(item, change, [...path, key])]),
  );
}

/** Replaces the variables in one value. It is done after parsing, so that nothing in the environment can change the structure. */
export function substitute(text: string, path: Path, lookUp: (name: string) => string): string {
  // A log format has `${variables}` of its own.
  if (path.at(-1) === 'format') return text.replace(/^\$\{([A-Z_]+)\}$/, (_, name: string) => lookUp(name));
  return text.replace(VARIABLE, (whole, isPlain: string | undefined, name: string) =>
    isPlain ? whole.slice(1) : lookUp(name),
  );
}

/** How to write a text so that `substitute` gives it back. */
export const escapeVariables = (text: string): string => text.replace(/\$\{\w+\}/g, (whole) => `$${whole}`);
