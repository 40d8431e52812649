import { hasColumn } from '../../../shared/columns.ts';
import { MINUTE } from '../../../shared/time.ts';
import { countsOf } from '../../store/query/panes.ts';
import type { StreamStore } from '../../store/store.ts';
import type { Trouble } from './exception.ts';

const MARGIN = MINUTE;
const MIN_LINES = 3;

/**
 * What nginx's and Apache's error logs say, the statuses that it leads to, and the words for it. A banner has only
 * those words, since the line itself may hold a secret. Of two that are logged as often, the earlier here is named.
 */
const REASONS: [says: string, statuses: number[], words: string][] = [
  ['No space left on device', [500, 502, 507], 'the disk is full'],
  ['Too many open files', [500, 502, 503], 'too many files are open'],
  [
    'Permission denied|permissions are missing|permissions deny',
    [403, 500, 502, 503],
    'permission was denied',
  ],
  ['Connection refused', [502, 503], 'the upstream refused the connection'],
  [
    'connect\\(\\) to unix:.*No such file|No such file.*attempt to connect',
    [502, 503],
    "the upstream's socket is missing",
  ],
  [
    'upstream timed out|timeout specified has expired|[Ss]cript timed out|read data timeout',
    [500, 502, 503, 504],
    'the upstream timed out',
  ],
  [
    'upstream prematurely closed|Connection reset by peer|error reading status line|(End of script output before|Premature end of script) headers',
    [500, 502, 503],
    'the upstream closed the connection',
  ],
  ['could not be resolved|DNS lookup failure', [500, 502], "the upstream's name was not resolved"],
  ['upstream sent too big header', [502], "the upstream's headers are too large"],
  ['no live upstreams|All workers are in error state', [502, 503], 'no upstream is alive'],
  ['limiting (requests|connections)', [429, 503], 'a rate limit was reached'],
  ['redirection cycle|limit of \\d+ internal redirects', [500], 'rewrites go round in a circle'],
  ['\\.htaccess: ', [500], 'an .htaccess file has a mistake'],
  [
    'access forbidden by rule|client denied by server configuration',
    [403],
    "the server's configuration forbids it",
  ],
  ['directory index of .* is forbidden|No matching DirectoryIndex', [403], 'the folder has no index file'],
  ['too large body', [413], 'the request bodies are too large'],
];

/** What an error log says about at least half of some failures, in fixed words. */
export async function reasonBehind(
  { stream, since, until, filters, status }: Trouble,
  log: StreamStore,
): Promise<string | undefined> {
  if (!hasColumn(log.columns, 'message')) return undefined;
  const fitting = REASONS.filter(([, statuses]) =>
    status === undefined ? statuses.some((one) => one >= 500) : statuses.includes(status),
  );
  const [failures = 0] = await countsOf(stream, [{ filters: [filters], since, until }]);
  const counts = await countsOf(
    log,
    fitting.map(([says]) => ({
      filters: [[{ field: 'message', op: '/=', value: says }]],
      since: since - MARGIN,
      until: until + MARGIN,
    })),
  );
  const most = Math.max(...counts);
  return most >= Math.max(MIN_LINES, failures / 2) ? fitting[counts.indexOf(most)]![2] : undefined;
}
