import type { Episode, Resolution } from './api/alerts.ts';

export const RESOLUTIONS: Record<Resolution, string> = {
  recovered: 'Resolved',
  'no data': 'Not seen to recover: the data stopped',
  'new normal': 'Ended as the new normal',
  'rule changed': 'Ended by a change of its rule',
  'rule removed': 'Ended by the removal of its rule',
  withdrawn: 'Withdrawn after late events',
  gone: 'Ended as gone for good',
};

/** Whether an episode still asks for attention. */
export const isLoud = ({ end, acknowledged, silencedUntil, maintenance }: Episode): boolean =>
  !end && !acknowledged && !silencedUntil && !maintenance;
