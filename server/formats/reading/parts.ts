// A container, or the system's log, may hold both requests and messages. Each part is then read by itself, for its stream.

import { isAppFormat } from '../syntax/app/format.ts';
import { isErrorLog } from '../syntax/text/error-log.ts';
import { insideOf } from '../syntax/wrappers/registry.ts';

export type Part = 'requests' | 'messages';

/** The status and the size after a quoted request, or HAProxy's timers and status. */
const REQUEST = /(?:"|HTTP\/[\d.]+) [1-5]\d\d (?:\d+|-)(?![\d.:])| (?:-?\d+\/){4}\+?-?\d+ (?:-1|\d{3}) /;

export const partOf = (line: string): Part => (REQUEST.test(line) ? 'requests' : 'messages');

/** The lines of a head that are of one part. */
export const linesOfPart = (head: string, part: Part): string =>
  head
    .split(/(?<=\n)/)
    .filter((line) => partOf(line) === part)
    .join('');

/** Whether a head has whole lines of both parts. */
export const hasBothParts = (head: string): boolean =>
  new Set(head.split('\n').slice(0, -1).filter(Boolean).map(partOf)).size === 2;

/** The container runtime whose log a format reads, if it reads one. */
export const runtimeOf = (format: string): string | undefined => / in (docker|cri)$/.exec(format)?.[1];

/** Whether messages in this format are a log of their own. In a plain access log, other lines are damage. */
export function areOwnLog(format: string, head: string): boolean {
  if (isErrorLog(format)) return true;
  if (!isAppFormat(format)) return false;
  if (/ in (docker|cri|compose)$/.test(format)) return true;
  // A proxy's own few messages among its requests do not make its log the system's.
  return new Set(insideOf(head, 'syslog')?.lines.map(({ logger }) => logger)).size > 1;
}
