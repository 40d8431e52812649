import { untrack } from 'svelte';
import { SvelteMap } from 'svelte/reactivity';
import { viewOfDashboard, type NamedDashboard } from '../../shared/dashboards.ts';
import { FIRST_SECTION } from '../../shared/panels/registry.ts';
import { writeView, type Range } from '../../shared/view.ts';
import { Connection } from '../shell/connection.svelte.ts';

/** A connection for each stream that a dashboard has live panels of, for as long as the calling component lives. */
export function feedsOf(
  dashboard: () => NamedDashboard | undefined,
  range: () => Range,
): ReadonlyMap<string, Connection> {
  const feeds = new SvelteMap<string, Connection>();
  /* eslint-disable svelte/prefer-svelte-reactivity -- the effect must not depend on its own notes */
  const watched = new Map<string, string>();
  $effect.pre(() => {
    const shown = dashboard();
    const queries = new Map(
      shown?.panels.flatMap(({ stream, panel }) =>
        panel.kind === 'sql'
          ? []
          : [
              [
                stream,
                writeView({
                  ...viewOfDashboard(shown, stream, range()),
                  section: FIRST_SECTION,
                  estimates: true,
                }),
              ] as const,
            ],
      ),
    );
    untrack(() => {
      for (const [stream, feed] of feeds)
        if (!queries.has(stream) && feeds.delete(stream) && watched.delete(stream)) feed.close();
      for (const [stream, query] of queries) {
        if (!feeds.has(stream)) feeds.set(stream, new Connection());
        if (watched.get(stream) !== query) feeds.get(stream)!.watch(query);
        watched.set(stream, query);
      }
    });
  });
  $effect(() => () => feeds.forEach((feed) => feed.close()));
  return feeds;
}
