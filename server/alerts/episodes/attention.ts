import type { MaintenanceWindows } from './maintenance.ts';
import { openIn, standingIn, type Incident, type StoredFinding } from './records.ts';
import { isSeen, type Acknowledgement, type StoredSilence } from './sightings.ts';

/** What people have done that may quieten an episode. */
export interface Quieting {
  acknowledgement?: Acknowledgement;
  silences: StoredSilence[];
  maintenance?: MaintenanceWindows;
}

/** How far that holds for the episode as it is now. */
export interface Attention {
  /** The open findings that ask for attention. */
  loud: StoredFinding[];
  acknowledgement?: Acknowledgement;
  silencedUntil?: number;
  maintenance: boolean;
}

export function attentionOf(
  incident: Incident,
  { acknowledgement, silences, maintenance }: Quieting,
  now: number,
): Attention {
  const standing = incident.state === 'ended' ? [] : standingIn(incident);
  const silenceOf = (member: StoredFinding) =>
    Math.max(
      ...silences.map(({ until, seen, episode }) =>
        until > now && isSeen(seen, member, episode === incident.id) ? until : -Infinity,
      ),
    );
  // Trouble that was last seen in a window stays quiet while its recovery is waited for.
  const isMaintained = ({ finding }: StoredFinding) =>
    [now, finding.until - 1].some((time) => maintenance?.endAt(time) !== undefined);
  const isAcknowledged = (member: StoredFinding) => isSeen(acknowledgement?.seen ?? [], member);

  const audible = standing.filter((member) => silenceOf(member) < now && !isMaintained(member));
  const isHushed = standing.length > 0 && audible.length === 0;
  const open = openIn({ members: isHushed ? standing : audible });
  const ends = standing.map(silenceOf).filter(Number.isFinite);
  return {
    loud: isHushed ? [] : open.filter((member) => !isAcknowledged(member)),
    acknowledgement: open.every(isAcknowledged) ? acknowledgement : undefined,
    silencedUntil: isHushed && ends.length > 0 ? Math.min(...ends) : undefined,
    maintenance: isHushed && standing.some(isMaintained),
  };
}
