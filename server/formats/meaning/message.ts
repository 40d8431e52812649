import type { Fields } from '../../events/row.ts';
import { parseCombined } from '../values/common-log.ts';
import { parseDuration } from '../values/durations.ts';
import { ACCESS_COLUMNS, setTarget } from '../values/request.ts';
import { isStatus, METHODS } from '../values/shapes.ts';

/** `GET /a 200 5.1 ms`, as frameworks sum a request up, with any few marks between the parts. */
const SUMMARY = new RegExp(
  String.raw`^(?:HTTP )?(${METHODS}) (/\S*)(?: HTTP/[\d.]+)?\W{1,6}(\d{3})(?: [A-Z][A-Za-z ]{1,30}?)?\W{1,6}(?:in )?([\d.]{1,20} ?[mµun]?s)\b`,
);

/** The request that an event's message holds, as a line of an access log or a summary. Only the former has a `time`. */
export function requestIn(message: string): Fields | undefined {
  const parsed = parseCombined(message.trimEnd());
  if (typeof parsed === 'object')
    return Object.fromEntries(
      Object.entries(parsed.row).filter(
        ([column]) => column === 'time' || Object.hasOwn(ACCESS_COLUMNS, column),
      ),
    );
  const [, method, target = '', status = '', took = ''] = SUMMARY.exec(message) ?? [];
  if (!method || !isStatus(status)) return undefined;
  const row = { time: NaN, method, status: Number(status), duration_ms: parseDuration(took) ?? null };
  setTarget(row, target);
  return Object.fromEntries(Object.entries(row).filter(([column]) => column !== 'time'));
}

/** Whether a value shows that its field holds requests. A line whose request is not HTTP is read, but proves nothing. */
export const holdsRequest = (text: string): boolean =>
  (text.includes(' HTTP/') || SUMMARY.test(text)) && requestIn(text) !== undefined;
