import { BUILT_IN_NAMES } from '../alerts/rules/registry.ts';
import type { StreamConfig } from '../config/schema.ts';
import { isErrorLog } from '../formats/syntax/text/error-log.ts';
import { neighbourZones } from '../sources/logs/zone.ts';
import { isPipe } from '../sources/pipe.ts';
import type { SourceOptions } from './sources.ts';

export const errorStreamName = (stream: string): string =>
  stream === 'logs' ? 'errors' : `${stream}-errors`;

/** The options by which a stream leaves error logs alone, unless it was told to read that format. `onFound` hears of each. */
export const withoutErrorLogs = (
  { format }: StreamConfig,
  onFound: (path: string) => void,
): Pick<SourceOptions, 'accepts'> => ({
  accepts(detected, path) {
    if (!isErrorLog(detected) || isErrorLog(format ?? '')) return true;
    onFound(path);
    return false;
  },
});

/** The stream of the error logs that lie among a stream's files. It raises no banner. */
export function errorStreamOf({ logs, timezone, maskClients, skipCopies, retention }: StreamConfig): {
  config: StreamConfig;
  options: Pick<SourceOptions, 'accepts' | 'zoneOf' | 'filesOnly'>;
} {
  const errorLogs = new Set<string>();
  const alerts = Object.fromEntries(BUILT_IN_NAMES.map((name) => [name, null]));
  return {
    config: {
      logs: logs.filter((path) => !isPipe(path)),
      timezone,
      maskClients,
      skipCopies,
      retention,
      alerts,
    },
    options: {
      filesOnly: true,
      accepts: (format, path) => isErrorLog(format) && Boolean(errorLogs.add(path)),
      zoneOf: timezone ? undefined : neighbourZones((path) => !errorLogs.has(path)),
    },
  };
}
