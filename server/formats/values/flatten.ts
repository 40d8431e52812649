import { isUtf8 } from 'node:buffer';
import { setField, type Fields, type Value } from '../../events/row.ts';
import { isObject, parseJson, withJson, writeJson } from './json.ts';

/** What is nested deeper stays JSON text. */
const MAX_DEPTH = 16;

function objectIn(text: string): unknown {
  const first = text.charCodeAt(0);
  if ((first > 0x20 && first < 0x7b) || !/^\s*\{/.test(text)) return undefined;
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

export function valueOf(value: unknown): Value {
  if (value === undefined || value === null) return null;
  if (value instanceof Uint8Array) return Buffer.from(value).toString(isUtf8(value) ? 'utf8' : 'base64');
  if (value instanceof Date) return Number.isNaN(+value) ? null : value;
  if (typeof value === 'number' && !Number.isFinite(value)) return null;
  return typeof value === 'object' ? writeJson(value) : (value as Value);
}

/** Adds the fields of a JSON object that the field `name` holds as text, if it holds one. */
export function flattenText(text: string, fields: Fields, name: string): void {
  const inner = objectIn(text);
  if (isObject(inner)) flatten(inner, fields, `${name}.`, 2);
}

/** Gives each nested field a dotted name, through JSON held in a string too. Lists stay JSON text. */
export function flatten(
  object: Record<string, unknown>,
  fields: Fields = {},
  prefix = '',
  depth = 1,
): Fields {
  for (const key of Object.keys(object)) {
    const value = object[key];
    const name = prefix + (key.includes('\0') ? key.replaceAll('\0', '\ufffd') : key);
    const inner = depth < MAX_DEPTH && (typeof value === 'string' ? objectIn(value) : value);
    if (inner !== value || !isObject(inner)) setField(fields, name, valueOf(value));
    if (isObject(inner)) flatten(inner, fields, `${name}.`, depth + 1);
  }
  return fields;
}

/** A value as the text that a role is read from. A header's values come as a list, and are joined. */
export function textOf(value: Value): string {
  const text = String(value);
  const list = text.startsWith('["') && withJson(text, (list) => list as unknown[]);
  return Array.isArray(list) ? list.join(', ') : text;
}
