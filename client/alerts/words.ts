import { RESOLUTIONS } from '../../shared/alerts.ts';
import type { Episode } from '../../shared/api/alerts.ts';
import { whenOf } from '../ui/clock.ts';

const at = (time: string): string => whenOf(Date.parse(time));

/** Where an episode stands. Its message has the only length of time, so this gives moments. */
export function standingOf(episode: Episode): string {
  const { end, resolution, silencedUntil, maintenance, state, endsAt, acknowledged } = episode;
  // Such an episode's end is its exception's last event, and not the moment at which someone acted.
  if (resolution === 'marked resolved' || resolution === 'ignored') return RESOLUTIONS[resolution];
  if (end) return `${RESOLUTIONS[resolution ?? 'recovered']} at ${at(end)}`;
  if (silencedUntil) return `Silenced until ${at(silencedUntil)}`;
  if (maintenance) return 'During maintenance';
  if (state === 'recovering')
    return `Ends ${endsAt ? `at ${at(endsAt)}` : 'in a while'}, unless it comes back`;
  return acknowledged
    ? `Acknowledged${episode.acknowledgedBy ? ` by ${episode.acknowledgedBy}` : ''}`
    : 'Firing';
}

/** To say that a silent device came back would mean the opposite. */
export const returnsOf = ({ returns, rule }: Episode): string =>
  `${rule === 'missing' ? 'raised again' : 'came back'} ${['once', 'twice'][returns - 1] ?? `${returns} times`}`;
