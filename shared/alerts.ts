import type { Episode, Resolution } from './api/alerts.ts';

export const RESOLUTIONS: Record<Resolution, string> = {
  recovered: 'Resolved',
  'no data': 'Not seen to recover: the data stopped',
  'new normal': 'Ended as the new normal',
  'rule changed': 'Ended by a change of its rule',
  'rule removed': 'Ended by the removal of its rule',
  withdrawn: 'Withdrawn after late events',
  gone: 'Ended as gone for good',
  quiet: 'Ended as no longer thrown',
  'marked resolved': 'Marked as resolved',
  ignored: 'Marked as ignored',
};

/** Whether a silence or maintenance hides an episode. */
export const isHushed = ({ silencedUntil, maintenance }: Episode): boolean =>
  silencedUntil !== null || maintenance;

/** Whether an episode is shown as trouble that is going on. */
export const isFiring = (episode: Episode): boolean => episode.state === 'firing' && !isHushed(episode);

/** Whether an episode still asks for attention. */
export const isLoud = (episode: Episode): boolean => isFiring(episode) && !episode.acknowledged;
