import { setFlagsFromString } from 'node:v8';
import { UsageError } from '../../runtime/errors.ts';
import { app, containedApp, isAppLog } from './app/format.ts';
import { csv } from './csv/format.ts';
import type { Format } from './format.ts';
import { json, jsonLines, layoutOf } from './json/formats.ts';
import { mixed } from './mixed.ts';
import { alb } from './text/alb.ts';
import { ERROR_LOGS } from './text/error-log.ts';
import { haproxy } from './text/haproxy.ts';
import { checkedCombined, inferred } from './text/inferred/format.ts';
import { ingress } from './text/ingress.ts';
import { formatFromLayout } from './text/log-format.ts';
import { logfmt } from './text/logfmt.ts';
import { formatFromPattern, isPattern } from './text/pattern.ts';
import { s3 } from './text/s3.ts';
import { VENDOR_FORMATS } from './text/vendors.ts';
import { w3c } from './text/w3c.ts';
import { unwrappedHead, wrapped, WRAPPERS, type Wrapper } from './text/wrappers.ts';
import { zeek } from './text/zeek.ts';

/** Of two that read a file's first event from the same line, the earlier here wins. */
const PLAIN: Format[] = [
  jsonLines,
  json,
  ingress,
  checkedCombined,
  w3c,
  zeek,
  haproxy,
  alb,
  s3,
  ...VENDOR_FORMATS,
  ...ERROR_LOGS,
  csv,
  logfmt,
  inferred,
  app,
];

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
    formats
      .filter(
        (format) => !format.Splitter && (name === 'syslog' ? format !== app : !ERROR_LOGS.includes(format)),
      )
      .map((format) => wrapped(format, name, wrapper)),
  );

/** Docker's own lines are JSON too, and nearly any lines can pass for a table. Neither is what they hold. */
function unlessMoreIsKnown(format: Format): Format {
  if (![jsonLines, json, csv].includes(format)) return format;
  const holdsMore = (head: string, [name, wrapper]: [string, Wrapper]) => {
    const inside = unwrappedHead(head, wrapper);
    return (
      inside !== undefined &&
      (name === 'docker' ||
        (format === csv ? name !== 'colour' : name === 'journald' && /HTTP\/\d/.test(inside)))
    );
  };
  // A program may say a few things in JSON as it starts, and then log its requests as text.
  const isMostlyText = (head: string) =>
    format === jsonLines &&
    head.split('\n').filter((line) => /^[^{].* HTTP\/\d/.test(line)).length >
      head.split('\n').filter((line) => line.startsWith('{')).length / 2;
  const fits = (head: string) =>
    !(format === csv && (layoutOf(head) || /^#Fields:/m.test(head))) &&
    !Object.entries(WRAPPERS).some((wrapper) => holdsMore(head, wrapper)) &&
    format.fits!(head) &&
    !isMostlyText(head);
  return { ...format, fits };
}

const isGuess = (format: Format): boolean => format === logfmt || format === inferred;
/** Formats whose lines need no header. */
const STANDING_ALONE = [jsonLines, ingress, checkedCombined, haproxy, alb, s3, ...VENDOR_FORMATS, logfmt];

/** Where a header names the fields, a line that does not fit it is damaged, and nothing is guessed. */
function mixing(format: Format): Format {
  if (format.Splitter || ERROR_LOGS.includes(format)) return format;
  return mixed(format, STANDING_ALONE, STANDING_ALONE.includes(format) ? [inferred] : []);
}

/** A message may quote JSON, pairs or a request, and may have commas. */
const unlessAppLog = (format: Format): Format =>
  [jsonLines, json, csv, logfmt, inferred].some(({ name }) => name === format.name)
    ? { ...format, fits: (head) => (format.fits?.(head) ?? true) && !isAppLog(head) }
    : format;

const [KNOWN, GUESSES] = [
  PLAIN.filter((format) => !isGuess(format) && format !== app),
  PLAIN.filter(isGuess),
];

const APPS = [
  ...['docker', 'cri'].map((name) => wrapped(containedApp, name, WRAPPERS[name]!)),
  ...['compose', 'colour'].map((name) => wrapped(app, name, WRAPPERS[name]!)),
  {
    ...app,
    fits: (head: string) =>
      isAppLog(head) &&
      ['cri', 'console'].every((name) => unwrappedHead(head, WRAPPERS[name]!) === undefined),
  },
];

export const FORMATS: Format[] = [
  ...withWrappers(KNOWN.map(mixing).map(unlessAppLog)),
  ...KNOWN.map((format) => unlessAppLog({ ...mixing(format), fits: unlessMoreIsKnown(format).fits })),
  ...withWrappers(GUESSES.map(mixing).map(unlessAppLog)),
  ...GUESSES.map(mixing).map(unlessAppLog),
  ...APPS,
];

function formatOf(setting: string): Format {
  if (isPattern(setting)) {
    // A pattern that backtracks without end is then run by V8's linear engine, unless it looks around or back.
    setFlagsFromString('--enable-experimental-regexp-engine-on-excessive-backtracks');
    return formatFromPattern(setting);
  }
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
  const format: Format = { ...formatOf(setting), fits: undefined, unclear: undefined, given: true };
  return [...(format.name === 'jsonl' ? [] : withWrappers([format])), format];
}
