import { UsageError } from '../runtime/errors.ts';
import { alb } from './alb.ts';
import { combined } from './combined.ts';
import { csv } from './csv/format.ts';
import type { Format } from './format.ts';
import { haproxy } from './haproxy.ts';
import { ingress } from './ingress.ts';
import { json, jsonLines, layoutOf } from './json/formats.ts';
import { formatFromLayout } from './layout.ts';
import { formatFromPattern, isPattern } from './pattern.ts';
import { s3 } from './s3.ts';
import { w3c } from './w3c.ts';
import { unwrappedHead, wrapped, WRAPPERS } from './wrappers.ts';

/** Of two that read a file's first event from the same line, the earlier here wins. */
const PLAIN: Format[] = [jsonLines, json, ingress, combined, w3c, haproxy, alb, s3, csv];

const ALIASES = new Map([
  ...['common', 'apache', 'nginx'].map((alias) => [alias, 'combined'] as const),
  ...['iis', 'cloudfront'].map((alias) => [alias, 'w3c'] as const),
  ...['ndjson', 'caddy', 'traefik', 'cloudflare'].map((alias) => [alias, 'jsonl'] as const),
  ['elb', 'alb'],
  ['tsv', 'csv'],
]);

/** Any format of single lines may also come inside a prefix. */
const withWrappers = (formats: Format[]): Format[] =>
  Object.entries(WRAPPERS).flatMap(([name, wrapper]) =>
    formats.filter(({ Splitter }) => !Splitter).map((format) => wrapped(format, name, wrapper)),
  );

/** Docker's own lines are JSON too, and nearly any lines can pass for a table. Neither is what they hold. */
function unlessMoreIsKnown(format: Format): Format {
  if (![jsonLines, json, csv].includes(format)) return format;
  const rivals = format === csv ? Object.values(WRAPPERS) : [WRAPPERS.docker!];
  const fits = (head: string) =>
    !(format === csv && (layoutOf(head) || /^#Fields:/m.test(head))) &&
    rivals.every((wrapper) => unwrappedHead(head, wrapper) === undefined) &&
    format.fits!(head);
  return { ...format, fits };
}

export const FORMATS: Format[] = [...withWrappers(PLAIN), ...PLAIN.map(unlessMoreIsKnown)];

function formatOf(setting: string): Format {
  if (isPattern(setting)) return formatFromPattern(setting);
  if (/[$%]/.test(setting)) return formatFromLayout(setting);
  const name = setting.toLowerCase();
  const format = PLAIN.find((format) => format.name === (ALIASES.get(name) ?? name));
  if (format) return format;
  throw new UsageError(
    `There is no log format ${JSON.stringify(setting)}: use ${PLAIN.map(({ name }) => name).join(', ')}, an nginx log_format or Apache LogFormat string, or a regular expression with named groups.`,
  );
}

/** The formats to try for `--log-format`, the one that was named last. */
export function formatsFor(setting: string | undefined): Format[] {
  if (setting === undefined) return FORMATS;
  const format: Format = { ...formatOf(setting), fits: undefined, given: true };
  return [...(format.name === 'jsonl' ? [] : withWrappers([format])), format];
}
