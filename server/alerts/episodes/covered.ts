import { parentOf } from '../../../shared/found.ts';
import { isAccessLog } from '../../../shared/meaning.ts';
import { MINUTE, SECOND } from '../../../shared/time.ts';
import type { StreamStore } from '../../store/store.ts';
import { isSameException } from './joining.ts';
import { ruleOf, standingIn, type Incident, type StoredFinding } from './records.ts';
import type { MaintenanceWindows } from './maintenance.ts';

/** An application's failures wait this long for failed requests to be found, as those make the better banner. */
const HEAD_START = 40 * SECOND;
const SAME_ONSET = 2 * MINUTE;

/** All of the server's streams. `appOf` and `errorsOf` name the stream of requests whose application's log or error log one holds. */
export type Neighbours = () => {
  store: StreamStore;
  episodes: { failures(): StoredFinding[] };
  maintenance?: MaintenanceWindows;
  appOf?: string;
  errorsOf?: string;
}[];

/** The streams that may hold a stream's exceptions: itself and, if it has requests, every log that is not another site's. */
export function logsBeside(stream: StreamStore, neighbours: ReturnType<Neighbours>): StreamStore[] {
  const isOwn = (other: (typeof neighbours)[number]) =>
    parentOf(other) === undefined ? !isAccessLog(other.store.columns) : parentOf(other) === stream.name;
  return [stream, ...(isAccessLog(stream.columns) ? neighbours.filter(isOwn).map(({ store }) => store) : [])];
}

/** The stream of requests whose application's log or error log a stream holds. */
export function siteOf(stream: StreamStore, neighbours: ReturnType<Neighbours>): StreamStore | undefined {
  const parent = parentOf(neighbours.find(({ store }) => store === stream) ?? {});
  return neighbours.find(({ store }) => store.name === parent)?.store;
}

/** Without an exception on both sides, only a site's own application can be matched with it, by when each began. */
function isSameTrouble(app: StoredFinding, web: StoredFinding, isOwnSite: boolean): boolean {
  const [ours, theirs] = [app.finding, web.finding];
  if (theirs.since > ours.until + SAME_ONSET || ours.until > (theirs.end ?? Infinity) + SAME_ONSET)
    return false;
  return isSameException(app, web) ?? (isOwnSite && Math.abs(theirs.since - ours.since) <= SAME_ONSET);
}

/** Whether an incident in an application's log needs no banner, since one about failed requests tells of it or soon will. */
export function isCoveredByWebEpisode(
  stream: StreamStore,
  incident: Incident,
  neighbours: ReturnType<Neighbours>,
  now: number,
): boolean {
  if (isAccessLog(stream.columns)) return false;
  const ownSite = siteOf(stream, neighbours);
  const sites = neighbours.filter(({ store }) => isAccessLog(store.columns));
  const isCovered = (member: StoredFinding, { store, episodes, maintenance }: (typeof sites)[number]) => {
    const [isOwnSite, { start, end }] = [store === ownSite, member.finding];
    const mayFollow = ruleOf(member)!.failures || member.description.hasFailedRequests;
    if (isOwnSite && end === null && ((mayFollow && now - start < HEAD_START) || maintenance?.endAt(now)))
      return true;
    return episodes
      .failures()
      .some((web) => ruleOf(web)!.failures === 'requests' && isSameTrouble(member, web, isOwnSite));
  };
  // A banner stands for what is going on, whatever else the episode had before.
  const standing = incident.state === 'ended' ? incident.members : standingIn(incident);
  // Failures speak for the warnings that have joined them, even once they are of another exception.
  const isFailing = standing.some((member) => ruleOf(member)?.failures === 'events');
  const members = standing.filter((member) => !isFailing || !ruleOf(member)?.followsException);
  return members.every(
    (member) =>
      (ruleOf(member)?.failures === 'events' || ruleOf(member)?.followsException) &&
      sites.some((site) => isCovered(member, site)),
  );
}
