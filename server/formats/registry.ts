import { UsageError } from '../errors.ts';
import { combined } from './combined.ts';
import type { Format } from './format.ts';
import { json, jsonLines } from './json/formats.ts';
import { formatFromLayout } from './layout.ts';
import { w3c } from './w3c.ts';

/** Detection tries these in order. */
export const FORMATS: Format[] = [jsonLines, json, combined, w3c];

const ALIASES = new Map([
  ['common', 'combined'],
  ['apache', 'combined'],
  ['nginx', 'combined'],
  ['iis', 'w3c'],
  ['ndjson', 'jsonl'],
]);

/** The formats to try for `--log-format`: a format's name, or a layout from a server's configuration. */
export function formatsFor(setting: string | undefined): Format[] {
  if (setting === undefined) return FORMATS;
  if (/[$%]/.test(setting)) return [formatFromLayout(setting)];
  const name = setting.toLowerCase();
  const format = FORMATS.find((format) => format.name === (ALIASES.get(name) ?? name));
  if (format) return [format];
  const names = [...FORMATS.map((format) => format.name), ...ALIASES.keys()].join(', ');
  throw new UsageError(
    `There is no log format ${JSON.stringify(setting)}: use ${names}, or an nginx log_format or Apache LogFormat string.`,
  );
}
