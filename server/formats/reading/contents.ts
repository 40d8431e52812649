import { LEVEL_FIELD, MESSAGE_FIELD } from '../../../shared/columns.ts';
import { standbyColumn } from '../../../shared/roles.ts';
import type { Declared } from '../../events/batch.ts';
import { hasField, type Row } from '../../events/row.ts';
import { isAppFormat } from '../syntax/app/format.ts';
import { isErrorLog } from '../syntax/text/error-log.ts';

/**
 * What an input holds. `errors` is a web server's error log, `app` an application's text, and `records` an application's
 * JSON or pairs. `events` are any others that have a time.
 */
export type Contents = 'requests' | 'errors' | 'app' | 'records' | 'events' | 'untimed';

/** What a format holds by its name alone. A shipper's JSON counts as records, whatever its lines are. */
export function contentsOfFormat(format: string): Contents | undefined {
  if (isErrorLog(format)) return 'errors';
  return isAppFormat(format) ? (/ in (ship\w+|journald)$/.test(format) ? 'records' : 'app') : undefined;
}

const isRequest = (row: Row): boolean =>
  ['status', 'method'].some((role) => (row[role] ?? row[standbyColumn(role)] ?? null) !== null);

/** `rows` are the input's first events, with the time 0 where they have none. */
export function contentsOf(format: string, rows: Row[], declared: Declared = {}): Contents {
  const known = contentsOfFormat(format);
  if (known) return known;
  // Azure's categories belong together, whether or not they are requests.
  if (rows.some((row) => hasField(row, /^_?resourceId$/i))) return 'events';
  // A reader declares `bytes` only for requests.
  if (
    'bytes' in declared ||
    (['user_agent', 'referrer'].some((name) => name in declared) && rows.some(isRequest))
  )
    return 'requests';
  if (rows.every(({ time }) => time === 0)) return 'untimed';
  const logged = rows.filter(
    (row) =>
      hasField(row, MESSAGE_FIELD) &&
      (hasField(row, LEVEL_FIELD) || hasField(row, /^(msg|message|@mt?|log)$/i)),
  );
  const isContained = / in (docker|cri|compose|syslog|journald|console)$/.test(format);
  return format !== 'csv' && (isContained || logged.length >= 0.8 * rows.length) ? 'records' : 'events';
}
