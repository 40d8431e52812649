import { setFlagsFromString } from 'node:v8';
import { UsageError } from '../../runtime/errors.ts';
import { holdsRequest } from '../meaning/message.ts';
import { app } from './app/format.ts';
import { areMessages, isAppLog } from './app/recognise.ts';
import { withTracebacks } from './app/tracebacks.ts';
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
import { zeek } from './text/zeek.ts';
import { insideOf, WRAPPERS, type WrapperName } from './wrappers/registry.ts';
import { wrapped } from './wrappers/wrapped.ts';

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

const isGuess = ({ name }: Format): boolean => name === logfmt.name || name === inferred.name;

const WRAPPER_NAMES = Object.keys(WRAPPERS) as WrapperName[];

/** Whether a shipper's lines are in a further wrapper, or are all requests in JSON. Its record's other fields then say little. */
function holdsOwnLog(head: string, name: WrapperName): boolean {
  const lines = insideOf(head, name)?.lines ?? [];
  const isRequest = (text: string) =>
    text[0] === '{' && /status/i.test(text) && /"(GET|POST|PUT|DELETE|HEAD|PATCH)\b/.test(text);
  return (
    lines.filter(({ isNested }) => isNested).length > lines.length / 2 ||
    (lines.length > 0 && lines.every(({ text }) => isRequest(text)))
  );
}

/** A shipper's record is JSON like any other, unless its line is text that only another format can read. */
function isShippedText(head: string, name: WrapperName): boolean {
  if (layoutOf(head) !== (name === 'shipper' ? 'lines' : 'document') || insideOf(head, 'docker'))
    return false;
  if (holdsOwnLog(head, name)) return true;
  const texts = insideOf(head, name)?.lines.map(({ text }) => text) ?? [];
  return (
    texts.length > 0 &&
    !texts.some(holdsRequest) &&
    texts.filter((text) => text[0] === '{').length < texts.length / 4
  );
}

const isShipped = (name: WrapperName): boolean => name === 'shipper' || name === 'shipment';

/** Whether a format of single lines is looked for inside a wrapper. Error logs are an application's in a container. */
function isReadInside(format: Format, name: WrapperName): boolean {
  if (format.Splitter) return false;
  if (isShipped(name)) return true;
  return name === 'topic' ? format.name === 'jsonl' : name === 'syslog' || !ERROR_LOGS.includes(format);
}

function inWrapper(format: Format, name: WrapperName): Format {
  // A program often says a few things in plain words as it starts.
  const fitsJson = (inside: string) => /^\{/m.test(inside) && !isAppLog(inside);
  const whole = wrapped(format.name === 'jsonl' ? { ...format, fits: fitsJson } : format, name);
  // JSON's own reader finds what these would find in a shipper's field.
  const isReadAsJson = format.name === 'jsonl' || (isGuess(format) && !format.given);
  const fitsShipped = (head: string) =>
    isShippedText(head, name) && (!isReadAsJson || holdsOwnLog(head, name)) && whole.fits!(head);
  return isShipped(name) ? { ...whole, fits: fitsShipped } : whole;
}

const withWrappers = (formats: Format[]): Format[] =>
  WRAPPER_NAMES.flatMap((name) =>
    formats.filter((format) => isReadInside(format, name)).map((format) => inWrapper(format, name)),
  );

/** Docker's own lines are JSON too, and nearly any lines can pass for a table. Neither is what they hold. */
function unlessMoreIsKnown(format: Format): Format {
  if (![jsonLines, json, csv].includes(format)) return format;
  const holdsMore = (head: string, name: WrapperName) => {
    if (isShipped(name))
      return (
        isShippedText(head, name) && (holdsOwnLog(head, name) || areMessages(insideOf(head, name)!.head))
      );
    if (!insideOf(head, name)) return false;
    if (format === csv) return name !== 'colour' && name !== 'quotes';
    return name === 'docker' || name === 'journald' || name === 'topic';
  };
  // A program may say a few things in JSON as it starts, and then log its requests as text.
  const isMostlyText = (head: string) =>
    format === jsonLines &&
    head.split('\n').filter((line) => /^[^{].* HTTP\/\d/.test(line)).length >
      head.split('\n').filter((line) => line.startsWith('{')).length / 2;
  const fits = (head: string) =>
    !(format === csv && (layoutOf(head) || /^#Fields:/m.test(head))) &&
    !WRAPPER_NAMES.some((name) => holdsMore(head, name)) &&
    format.fits!(head) &&
    !isMostlyText(head);
  return { ...format, fits };
}

/** Formats whose lines need no header. */
const STANDING_ALONE = [jsonLines, ingress, checkedCombined, haproxy, alb, s3, ...VENDOR_FORMATS, logfmt];

/** Where a header names the fields, a line that does not fit it is damaged, and nothing is guessed. */
function mixing(format: Format): Format {
  if (format.Splitter || ERROR_LOGS.includes(format)) return format;
  const own = format === inferred ? withTracebacks(format) : format;
  return mixed(own, STANDING_ALONE, STANDING_ALONE.includes(format) ? [inferred] : []);
}

/** Whether lines have syslog's header, and inside it are messages. */
function isSystemLog(head: string): boolean {
  const inside = insideOf(head, 'syslog');
  return (
    !/#Fields: /.test(head) &&
    inside !== undefined &&
    inside.lines.length > head.split('\n', 1000).length / 3 &&
    areMessages(inside.head)
  );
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

/** `app` takes syslog's header off by itself, since each of a system's programs has its own layout inside it. */
const APPS = [
  ...(['docker', 'cri', 'shipper', 'shipment'] as const).map((name) =>
    inWrapper({ ...app, fits: areMessages }, name),
  ),
  inWrapper({ ...app, fits: undefined }, 'journald'),
  ...(['compose', 'quotes', 'colour'] as const).map((name) => inWrapper(app, name)),
  {
    ...app,
    fits: (head: string) =>
      (isAppLog(head) || isSystemLog(head)) && !insideOf(head, 'cri') && !insideOf(head, 'console'),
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
  const inside = format.name === 'jsonl' ? [] : withWrappers([format]);
  return [...inside.filter(({ name }) => name !== 'app in syslog'), format];
}
