import type { Episode, Marker, RuleStatus, Silence } from '../../shared/alerts.ts';
import type { StreamStatus } from '../../shared/status.ts';
import { asking } from '../shell/ask.svelte.ts';
import { link } from '../shell/link.svelte.ts';
import { place } from '../shell/place.svelte.ts';
import { request, streamUrl } from '../shell/request.ts';

export const LISTED = 500;

export const toneOfEpisode = ({ severity }: Episode): number => (severity === 'critical' ? 5 : 4);

/** A stream's latest episodes, kept up to date for as long as the calling component lives. */
export function episodesOf(stream: () => StreamStatus): { readonly value: Episode[] | undefined } {
  let fetched = $state.raw<{ name: string; episodes: Episode[] }>();
  const name = $derived(stream().name);
  const version = $derived(link.connected && stream().alertsVersion);
  $effect(() => {
    if (version === false) return;
    const [asked, stop] = [name, new AbortController()];
    request('GET', `api/alerts?stream=${encodeURIComponent(asked)}&limit=${LISTED}`, undefined, stop.signal)
      .then(async (response) => (fetched = { name: asked, episodes: (await response.json()) as Episode[] }))
      // The page already says that the server is away.
      .catch(() => {});
    return () => stop.abort();
  });
  return {
    get value() {
      return fetched?.name === name ? fetched.episodes : undefined;
    },
  };
}

interface Parts {
  rules: RuleStatus[];
  markers: Marker[];
  silences: Silence[];
}

/** A stream's rules, markers or silences, asked for again when its alerts change. */
export function alertsPart<T extends keyof Parts>(stream: () => StreamStatus, part: T) {
  return asking<Parts[T]>(
    () => streamUrl(stream().name, part),
    () => `${link.connected} ${stream().alertsVersion}`,
  );
}

/** The link to an episode's page. Trouble with the intake has its answer in the Sources tab. */
export const linkToEpisode = ({ id, stream, view }: Episode) =>
  view.startsWith('tab=') ? place.linkToQuery(view) : place.linkTo({ stream }, 'alerts', { episode: id });
