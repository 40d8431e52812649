import { KIND_FIELDS } from '../../../../shared/kinds.ts';
import type { Fields, Row } from '../../../events/row.ts';
import { setOutput } from '../../layouts/field-types.ts';
import type { Layout, LayoutField } from '../../layouts/layout.ts';
import type { RecordInterpreter } from '../../meaning/interpreter.ts';
import { recordsIn } from '../../records/envelopes.ts';
import { flatten } from '../../values/flatten.ts';
import { isObject, withJson } from '../../values/json.ts';

const MAX_FIELDS = 500;
const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\]:,]|[^\s{}[\]:,"]+/g;

/** Where each value that is not an object lies in a record's text, under its dotted name. */
function valueSpans(text: string): { name: string; start: number; end: number }[] {
  const spans = [];
  const path: string[] = [];
  let [lists, start, expectsValue] = [0, 0, false];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === '[' && lists++ === 0) start = index;
    if (token === ']') lists--;
    if (lists > 0) continue;
    if (token === '{') path.push('');
    else if (token === '}') path.pop();
    else if (expectsValue)
      spans.push({ name: path.join('.'), start: token === ']' ? start : index, end: index + token.length });
    else if (token[0] === '"') path[path.length - 1] = token.slice(1, -1);
    expectsValue = token === ':';
  }
  return spans;
}

/** The layout of records that have the keys of `text` in the same order. `interpreter` must have just read that record. */
export function jsonLayout(text: string, interpreter: RecordInterpreter): Layout | undefined {
  const example = withJson(text, (value) =>
    isObject(value) && recordsIn(value)[0] === value ? flatten(value) : undefined,
  );
  if (typeof example !== 'object') return undefined;
  // In a record with no time, a list may hold the events.
  if (interpreter.times.origin?.field === null && /:\s*\[\s*[\]{]/.test(text)) return undefined;
  const spans = valueSpans(text);
  // Keys that repeat, hold escapes or lie in a string give other names than these.
  const isPlain =
    spans.length === Object.keys(example).length &&
    spans.every(({ name }) => Object.hasOwn(example, name)) &&
    new Set(spans.map(({ name }) => name)).size === spans.length;
  const { outputs, fixed = [] } =
    (isPlain &&
      spans.length <= MAX_FIELDS &&
      !Object.hasOwn(example, '__proto__') &&
      interpreter.outputs(example, 'json')) ||
    {};
  if (!outputs) return undefined;

  const constants: Fields = {};
  const isConstant = (name: string) => fixed.includes(name) && typeof example[name] === 'string';
  // A number that chooses the schema cannot be made a literal, as its column's type would be lost.
  if (fixed.some((name) => typeof example[name] === 'number' && !KIND_FIELDS.includes(name)))
    return undefined;
  for (const name of fixed.filter(isConstant))
    for (const output of outputs.get(name)!) setOutput(constants as Row, output, example[name] as string);
  const varying = spans.filter(({ name }) => !isConstant(name));
  const fields = varying.map(({ name, end }, index): LayoutField => ({
    outputs: outputs.get(name)!,
    after: text.slice(end, varying[index + 1]?.start),
  }));
  return {
    syntax: 'json',
    lead: text.slice(0, varying[0]?.start),
    fields,
    constants: fixed.length > 0 ? constants : undefined,
  };
}
