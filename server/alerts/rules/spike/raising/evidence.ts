import { isStaticFile } from '../../../../../shared/columns.ts';
import { MINUTE, SECOND } from '../../../../../shared/time.ts';
import type { Cell } from '../../../../store/store.ts';
import { clientsOf, countOf, routeOf } from '../failures.ts';
import type { Family } from '../family.ts';
import type { History } from '../history.ts';

/** One client's errors come in bursts, so evidence is counted in clients. Scanners seldom come several at a time. */
export const MIN_CLIENTS = { '5xx': 5, '4xx': 3, failed: 0 };
/** An address with this many successes in an hour is an office, a proxy or a real user, and not a scanner. */
const REGULAR_SUCCESSES = 20;
/** An address that may be many people must fail this often, which is more than one person's retries. */
const MIN_SHARED_FAILURES = { '5xx': 10, '4xx': 20, failed: 0 };
/** A form that refuses one person, or a session that has run out, makes more 4xx than that. A missing asset does not. */
const MIN_SHARED_REFUSALS = 100;
/** One regular user or program with this many server errors, over this long, has met a real fault. Its 4xx are its own. */
const ALONE = [
  { failures: 10, length: 2 * MINUTE },
  { failures: 25, length: 30 * SECOND },
];
/** A scanner moves on. So many server errors on one route are trouble, whoever gets them. */
const PERSISTENT_FAILURES = 50;
const ASKED_CLIENTS = 20;

/** Whether the failures of a few addresses are those of an office or a proxy, or a regular user's lasting server errors. */
async function hitsRegulars(family: Family, rows: Cell[], now: number, history: History): Promise<boolean> {
  const clients = clientsOf(rows);
  const successes = await history.successesOf(clients, now);
  const regulars = clients.filter((_, at) => successes[at]! >= REGULAR_SUCCESSES);
  if (regulars.length === 0) return false;
  const isLasting = ALONE.some(
    ({ failures, length }) => countOf(rows) >= failures && rows.at(-1)!.pane - rows[0]!.pane >= length,
  );
  return (family === '5xx' && isLasting) || history.hasSharedAddress(regulars, now);
}

/** Whether failures on routes that have been working hit enough people. `rows` are oldest first. */
export async function hitsPeople(
  family: Family,
  rows: Cell[],
  now: number,
  history: History,
): Promise<boolean> {
  const clients = clientsOf(rows);
  if (clients.length >= MIN_CLIENTS[family]) return true;
  const isOfPages = family === '4xx' && !rows.every((row) => isStaticFile(routeOf(row)));
  if (countOf(rows) < (isOfPages ? MIN_SHARED_REFUSALS : MIN_SHARED_FAILURES[family])) return false;
  return clients.length === 0 || hitsRegulars(family, rows, now, history);
}

/** Whether failures on routes that have not worked lately are asked for by visitors, as against scanners. */
export async function hitsVisitors(
  family: Family,
  rows: Cell[],
  now: number,
  history: History,
): Promise<boolean> {
  const [clients, count] = [clientsOf(rows).slice(0, ASKED_CLIENTS), countOf(rows)];
  const routes = new Set(rows.map(routeOf));
  if (family === '5xx' && count >= PERSISTENT_FAILURES * routes.size) return true;
  const isAsset = routes.size === 1 && isStaticFile(routeOf(rows[0]!));
  // Behind one address a visitor cannot be told from a scanner, but scanners seldom keep asking for one asset.
  const mayBeShared =
    routes.size === 1 && (isAsset || family === '5xx') && count >= MIN_SHARED_FAILURES[family];
  if (clients.length === 0) return mayBeShared;
  if (clients.length < MIN_CLIENTS[family]) return mayBeShared && hitsRegulars(family, rows, now, history);
  const successes = await history.successesOf(clients, now);
  return successes.filter((count) => count > 0).length >= Math.max(MIN_CLIENTS[family], clients.length / 2);
}
