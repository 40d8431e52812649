import { CHUNK } from '../bytes/buffers.ts';
import { decode, detectEncoding, isNoise, pastNewline } from '../bytes/encoding.ts';
import { JsonSplitter } from '../records/json.ts';
import type { Format } from '../syntax/format.ts';
import type { ParseSettings } from '../values/settings.ts';
import { linesOfPart, type Part } from './parts.ts';
import { Reader, startOf, type Progress } from './reader.ts';

const MAX_LINES = 1000;
const MAX_BYTES = 32 * 1024 * 1024;
const MAX_QUOTED = 120;

/** Whether an input is being written to, has not been for a moment, or is finished. */
export type Activity = 'growing' | 'quiet' | 'ended';

export interface Detected {
  format: string;
  /** What to begin reading with. */
  start: Progress;
  /** The offset just past the first event. */
  firstEnd: number;
}

export interface Undetected {
  format?: undefined;
  /** Missing while the input holds nothing to tell by: no lines, or only a header. */
  problem?: string;
  isBinary?: boolean;
  /** More input cannot change the answer. */
  final: boolean;
}

export type Detection = Detected | Undetected;

interface Trial {
  format: Format;
  start: Progress;
  reader: Reader;
  read: boolean;
  refused: boolean;
  /** Whether it is in the middle of a record of several lines. */
  isOpen: boolean;
}

/** Whether a format has had all the lines that it gets to find an event in. */
const isSpent = ({ reader }: Trial): boolean => reader.progress.split.line > MAX_LINES;

/** A record ends in a newline or a closing brace. */
const mayEnd = (byte: number | undefined): boolean => byte === 0x0a || byte === 0x7d || byte === 0x0d;

const BINARY: Undetected = { problem: 'it is not a text file', final: true, isBinary: true };

const firstLineOf = (head: string): string => head.trimStart().split(/\r?\n/, 1)[0]!;

function misfit(head: string, formats: Format[], final: boolean): Undetected {
  if (isNoise(head)) return { ...BINARY, final };
  const firstLine = firstLineOf(head);
  // It is cut between words, so that no part of an address is left that masking would not know for one.
  const line = JSON.stringify(
    firstLine.length > MAX_QUOTED ? firstLine.slice(0, MAX_QUOTED).replace(/[\w.:]{1,45}$/, '') : firstLine,
  );
  if (formats.some(({ given }) => given))
    return { problem: `the given format does not fit its first line, ${line}`, final };
  return {
    problem: `no known format fits its first line, ${line}; to read it, give its layout with --log-format, or with --format-for "NAME=LAYOUT" where other files have another (see docs/formats.md)`,
    final,
  };
}

/**
 * The first of `formats` to read an event from the beginning of an input. With `activity`, `bytes` is all that there
 * is so far; without it, the answer is nothing if more is needed. With `part`, only those lines count.
 */
export function detect(
  bytes: Buffer,
  formats: Format[],
  settings: ParseSettings,
  activity?: Activity,
  part?: Part,
): Detection | undefined {
  if (bytes.length < 4) return activity && { final: false };
  const encoding = detectEncoding(bytes);
  const text = decode(bytes.subarray(0, CHUNK), encoding);
  const head = part ? linesOfPart(text, part) : text;
  if (/^\x01|[\0\x02-\x08]/.test(firstLineOf(head).slice(0, 16))) return BINARY;

  const trials: Trial[] = [];
  for (const format of formats.filter(({ fits }) => fits?.(head.trimStart()) ?? true)) {
    const { state, problem } = format.learn?.(head, settings) ?? {};
    if (problem) return { problem, final: false };
    const start = { ...startOf(encoding, state), ...(part && { part }) };
    const reader = new Reader(
      format,
      '',
      start,
      { ...settings, probing: true, arrival: { time: Date.now } },
      { onRow: () => (trial.read = true) },
    );
    const trial = { format, start, reader, read: false, refused: false, isOpen: false };
    trials.push(trial);
  }
  if (trials.length === 0) return misfit(head, formats, false);

  /** `read` gives nothing for a trial that is not given any more yet. */
  function offer(
    read: (trial: Trial) => { rejected: unknown[] } | undefined,
    mayWait: boolean,
  ): Detected | undefined {
    let waits = false;
    for (const trial of trials) {
      const { format, start, reader } = trial;
      const events = trial.read || isSpent(trial) ? undefined : read(trial);
      if (events) {
        trial.refused ||= events.rejected.length > 0;
        trial.isOpen = Boolean(format.multiline) && !trial.refused && reader.rest.includes('\n');
      }
      if (trial.read && !waits) return { format: format.name, start, firstEnd: reader.progress.split.offset };
      // A table's first row may have a line break in a cell, and its first line could pass for a line of a log.
      waits ||= mayWait && trial.isOpen;
    }
    return undefined;
  }

  const lineEndAfter = (at: number) => at + (pastNewline(bytes.subarray(at), encoding, 'first') || Infinity);
  for (let at = 0, end, [given, lineEnd] = [0, lineEndAfter(0)]; at < bytes.length; at = end) {
    // In pieces, to learn where the first event ends. In UTF-16 one more byte may finish its last character.
    end = at + 1;
    if (at > 0 && !mayEnd(bytes[at - 1]))
      while (end < Math.min(bytes.length, at + CHUNK) && !mayEnd(bytes[end - 1])) end++;
    const piece = bytes.subarray(at, end);
    // Formats of lines have no use for less than a line, and each piece costs them as much as they hold.
    const isDue = end >= lineEnd || end - given >= CHUNK || end === bytes.length;
    const lines = isDue ? bytes.subarray(given, (given = end)) : undefined;
    if (end >= lineEnd) lineEnd = lineEndAfter(lineEnd);
    const found = offer(
      ({ format, reader }) =>
        format.Splitter === JsonSplitter ? reader.push(piece) : lines && reader.push(lines),
      true,
    );
    if (found) return found;
    if ((isDue && trials.every(isSpent)) || end > MAX_BYTES) return misfit(head, formats, true);
  }
  if (!activity) return undefined;
  const last =
    activity === 'growing' ? undefined : offer(({ reader }) => reader.flush(activity === 'ended'), false);
  return last ?? (trials.every(({ refused }) => refused) ? misfit(head, formats, false) : { final: false });
}
