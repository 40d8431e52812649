import type { Severity } from '../../shared/api/alerts.ts';
import { OUTCOME, STATUS_CLASS } from '../../shared/columns.ts';
import { standbyColumn } from '../../shared/roles.ts';

export const isStatusField = (field: string | undefined): boolean =>
  ['status', standbyColumn('status'), STATUS_CLASS, OUTCOME].includes(field ?? '');

const OUTCOME_TONES = new Map<unknown, number>([
  ['ok', 2],
  ['warning', 4],
  ['error', 5],
]);

/** 2 for `200` and `2xx`, and so on up to 5; 1 for informational and unknown codes; nothing for other text. */
export function toneOf(status: unknown): number | undefined {
  if (OUTCOME_TONES.has(status)) return OUTCOME_TONES.get(status);
  const first = /^(\d)(\d\d|xx)$/.exec(String(status))?.[1];
  return first && '2345'.includes(first) ? Number(first) : first ? 1 : undefined;
}

export const toneOfSeverity = (severity: Severity): number => (severity === 'critical' ? 5 : 4);

export const STATUS_NAMES: Record<string, string> = {
  101: 'Switching Protocols',
  200: 'OK',
  201: 'Created',
  202: 'Accepted',
  204: 'No Content',
  206: 'Partial Content',
  301: 'Moved Permanently',
  302: 'Found',
  303: 'See Other',
  304: 'Not Modified',
  307: 'Temporary Redirect',
  308: 'Permanent Redirect',
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  408: 'Request Timeout',
  409: 'Conflict',
  410: 'Gone',
  413: 'Content Too Large',
  414: 'URI Too Long',
  416: 'Range Not Satisfiable',
  422: 'Unprocessable Content',
  429: 'Too Many Requests',
  444: 'No Response',
  499: 'Client Closed Request',
  500: 'Internal Server Error',
  501: 'Not Implemented',
  502: 'Bad Gateway',
  503: 'Service Unavailable',
  504: 'Gateway Timeout',
};

/** Only trouble gets a colour of its own among a log's levels. */
export const toneOfLevel = (level: unknown): number | undefined =>
  /^(e$|er|f$|fa|ftl|crit|sev|alert|emerg|panic)/i.test(String(level))
    ? 5
    : /^(w$|wa|wrn)/i.test(String(level))
      ? 4
      : undefined;

/** In a chart, INFO has a fixed colour too, so that it never gets one that looks like trouble. */
export const toneOfLevelInChart = (level: unknown): number | undefined =>
  toneOfLevel(level) ?? (/^(i$|inf)/i.test(String(level)) ? 3 : undefined);
