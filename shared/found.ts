// What was found under a stream's PATHs, in the words that the terminal and the first screen share.

import type { InputStatus, SkipReason } from './api/sources.ts';
import { hasColumn, type Column } from './columns.ts';
import { isAccessLog } from './meaning.ts';
import { counted, exact } from './numbers.ts';

const REASONS: Record<SkipReason | 'empty' | 'copy', string> = {
  binary: 'not text',
  untimed: 'with neither requests nor times',
  unknown: 'in no known format',
  docker: "of Docker's own",
  repeated: 'already in syslog',
  empty: 'with no events yet',
  copy: 'read under another name, or not asked for',
};

export type Skipped = Partial<Record<keyof typeof REASONS, number>>;

/** Nothing for a stream that has no files. */
export function skippedIn(inputs: InputStatus[]): Skipped | undefined {
  const skipped: Skipped = {};
  for (const { kind, state, format, reason: given } of inputs) {
    const reason =
      state === 'skipped' ? (given ?? 'copy') : state === 'waiting' && !format ? 'empty' : undefined;
    if (kind === 'file' && reason) skipped[reason] = (skipped[reason] ?? 0) + 1;
  }
  return inputs.some(({ kind }) => kind === 'file') ? skipped : undefined;
}

export interface StreamContents {
  name: string;
  /** The stream whose error logs it holds. Such a stream stays off the kiosk unless it is named. */
  errorsOf?: string;
  /** The same for applications' logs. */
  appOf?: string;
  events: number;
  holds?: 'requests' | 'messages';
  /** How many of the files under its PATHs no stream reads, by the reason. */
  skipped?: Skipped;
}

/** The stream that a companion belongs to. Nothing for a stream that is no companion. */
export const parentOf = ({
  appOf,
  errorsOf,
}: Pick<StreamContents, 'appOf' | 'errorsOf'>): string | undefined => appOf ?? errorsOf;

export const holdingsOf = (columns: Column[]): StreamContents['holds'] =>
  isAccessLog(columns) ? 'requests' : hasColumn(columns, 'pattern') ? 'messages' : undefined;

export interface Found {
  /** Such as `1,204 requests`, for the stream and each of its companions that has events. */
  contents: { stream: string; text: string }[];
  /** Such as `3 files skipped (2 not text, 1 in no known format)`. */
  skipped?: string;
}

function contentsOf({ events, holds, appOf, errorsOf }: StreamContents): string {
  if (errorsOf !== undefined) return `${counted(events, 'line')} of error logs`;
  if (appOf !== undefined || holds === 'messages')
    return `${counted(events, 'line')} of applications and the system`;
  return counted(events, holds === 'requests' ? 'request' : 'event');
}

/** Nothing for a stream whose files were all read and were all of one kind, since its own count says it all. */
export function foundFor(main: StreamContents, streams: StreamContents[]): Found | undefined {
  if (!main.skipped) return undefined;
  const companions = (['appOf', 'errorsOf'] as const).flatMap((kind) =>
    streams.filter((one) => one[kind] === main.name && one.events > 0),
  );
  const skipped = Object.entries(REASONS).flatMap(([reason, words]) => {
    const count = main.skipped?.[reason as keyof Skipped];
    return count ? { reason, count, words } : [];
  });
  if (companions.length === 0 && skipped.every(({ reason }) => reason === 'empty' || reason === 'copy'))
    return undefined;
  const total = skipped.reduce((sum, { count }) => sum + count, 0);
  return {
    contents: [main, ...companions]
      .filter(({ events }) => events > 0)
      .map((one) => ({ stream: one.name, text: contentsOf(one) })),
    skipped:
      total > 0
        ? `${counted(total, 'file')} skipped (${skipped.map(({ count, words }) => `${exact(count)} ${words}`).join(', ')})`
        : undefined,
  };
}

/** With `withNames`, it says which stream each kind of event is in. */
export function describeFound(
  main: StreamContents,
  streams: StreamContents[],
  withNames: boolean,
): string | undefined {
  const found = foundFor(main, streams);
  const contents = found?.contents.map(({ stream, text }) =>
    withNames ? `${text} (stream "${stream}")` : text,
  );
  return found && `Found ${contents!.join(', ') || 'no events'}${found.skipped ? `; ${found.skipped}` : ''}.`;
}
