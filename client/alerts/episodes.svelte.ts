import type { Episode } from '../../shared/alerts.ts';
import type { StreamStatus } from '../../shared/status.ts';
import { link } from '../shell/link.svelte.ts';
import { request } from '../shell/request.ts';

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
