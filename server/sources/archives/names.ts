import { unescape } from 'node:querystring';
import { DAY, HOUR, type Span } from '../../../shared/time.ts';
import { parseIsoTime } from '../../formats/values/timestamps.ts';
import { CAPTURE_WINDOW } from './capture-names.ts';

const GAP = String.raw`[-_/T .:]{1,2}(?:[a-z]{1,6}=)?`;
const YEAR = String.raw`(?<![\da-z])((?:19|20)\d\d)`;
const PRECISE = [
  new RegExp(`${YEAR}${`${GAP}(\\d\\d?)`.repeat(5)}(?!\\d)`, 'gi'),
  new RegExp(`${YEAR}(\\d\\d)(\\d\\d)[-_T/]?(\\d\\d)(\\d\\d)(\\d\\d)(?!\\d)`, 'gi'),
];
const DATE = new RegExp(`${YEAR}[-_/](\\d\\d)[-_/](\\d\\d)(?!\\d)`, 'gi');
/** What Spark and its kin leave beside their data. */
const BY_PRODUCT =
  /(^|\/)_(SUCCESS|temporary|delta_log|spark_metadata|metadata|common_metadata|committed_\d+|started_\d+)(\/|$)/;

const slashed = (path: string): string => path.replaceAll('\\', '/');

function timeOf([year, ...parts]: (string | number | undefined)[]): number | undefined {
  const [month, day, hour, minute, second] = [1, 1, 0, 0, 0].map((least, index) =>
    String(parts[index] ?? least).padStart(2, '0'),
  );
  return parseIsoTime(`${year}-${month}-${day}T${hour}:${minute}:${second}`);
}

const lastMatch = (pattern: RegExp, path: string) =>
  [...slashed(path).matchAll(pattern)].findLast((match) => timeOf(match.slice(1)) !== undefined);
const preciseMatch = (path: string) => lastMatch(PRECISE[0]!, path) ?? lastMatch(PRECISE[1]!, path);

/** The columns that folders named `key=value` give. */
export function folderColumns(path: string): Map<string, string | number | null> {
  const columns = new Map<string, string | number | null>();
  for (const [, key, written] of slashed(path).matchAll(/(?<=^|\/)([^/=]+)=([^/=]*)(?=\/)/g)) {
    const whole = /^(year|month|day|hour|minute)$/i.test(key!) ? /^\d{1,4}$/ : /^(0|-?[1-9]\d{0,14})$/;
    const value = ['__HIVE_DEFAULT_PARTITION__', 'NULL', ''].includes(written!)
      ? null
      : whole.test(written!)
        ? Number(written)
        : unescape(written!);
    if (!columns.has(key!)) columns.set(key!, value);
  }
  return columns;
}

/** The time that a file's path says it covers. */
export function spanIn(path: string): Span | undefined {
  const hour = timeOf(/y=(\d{4})\/m=(\d\d)\/d=(\d\d)\/h=(\d\d)\//.exec(slashed(path))?.slice(1) ?? []);
  if (hour !== undefined) return [hour, hour + HOUR];
  const precise = preciseMatch(path);
  if (precise) return [timeOf(precise.slice(1))!, timeOf(precise.slice(1))! + CAPTURE_WINDOW];
  const folders = new Map(
    [...folderColumns(path)].map(([key, value]) => [key.toLowerCase(), value ?? undefined]),
  );
  const parts = ['year', 'month', 'day', 'hour'].map((key) => folders.get(key));
  const depth = [...parts, undefined].indexOf(undefined);
  const from = timeOf(parts.slice(0, depth));
  if (from === undefined) {
    const day = timeOf(lastMatch(DATE, path)?.slice(1) ?? []);
    return day === undefined ? undefined : [day, day + DAY];
  }
  const start = new Date(from);
  return [
    from,
    [start.setUTCFullYear(+parts[0]! + 1), new Date(from).setUTCMonth(+parts[1]!), from + DAY, from + HOUR][
      depth - 1
    ]!,
  ];
}

/** The year, month or day that a folder's own name stands for, with those of the folders above it. */
export function folderSpan(folder: string): Span | undefined {
  const [, year, month, day] =
    /(?:^|\/)(?:(?:y|year|date|dt)=)?(20\d\d)(?:[-/](?:(?:m|month)=)?(\d\d?)(?:[-/](?:(?:d|day)=)?(\d\d?))?)?\/$/i.exec(
      folder,
    ) ?? [];
  const from = timeOf([year, month, day]);
  return from === undefined
    ? undefined
    : [from, day ? from + DAY : Date.UTC(+year! + Number(!month), month ? +month : 0)];
}

/** Capture does not write the partition into a file, only into its name: named as such, or the number nearest the time. */
export function partitionIn(path: string): string | null {
  const [text, time] = [slashed(path), preciseMatch(path)];
  const [before, after] = time
    ? [text.slice(0, time.index), text.slice(time.index + time[0].length)]
    : ['', ''];
  const named = (word: string) =>
    [...text.matchAll(new RegExp(`(?<![a-z\\d])${word}[-_=]?(\\d{1,4})(?![a-z\\d])`, 'gi'))].at(-1)?.[1];
  const id =
    named('partition(?:_?id)?') ??
    /(?:^|\/)(\d{1,4})\/(?:[a-z]+=)?$/i.exec(before)?.[1] ??
    named('p') ??
    // IoT Hub's route to storage has no seconds in its names.
    (time ? undefined : /\/(\d{1,3})\/20\d\d(?:\/\d\d){4}(?:\.\w+)?$/.exec(text)?.[1]) ??
    /(?<![a-z\d])\d{1,4}(?![a-z\d])/i.exec(after)?.[0] ??
    /(?<![a-z\d])(\d{1,4})[-_/]+(?:[a-z]+=)?$/i.exec(before)?.[1];
  return id ? String(Number(id)) : null;
}

export const isByProduct = (path: string): boolean => BY_PRODUCT.test(slashed(path));

/**
 * Divides the files under a PATH between the reader of logs and the reader of archives. A name gives the first guess,
 * so that no file has to be opened for it; whoever opens a file and finds otherwise says so.
 */
export class FileClassifier {
  /** How many guesses have turned out wrong. */
  corrections = 0;
  private readonly found = new Map<string, boolean>();

  isArchive(path: string): boolean {
    return (
      this.found.get(path) ??
      (/\.(avro|parquet|parq|pq)$/i.test(path) ||
        (/[\\/][^.\\/]+$/.test(path) && Boolean(preciseMatch(path))))
    );
  }

  correct(path: string, isArchive: boolean): void {
    this.found.set(path, isArchive);
    this.corrections++;
  }
}
