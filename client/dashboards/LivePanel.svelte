<script lang="ts">
  import { dashboardRange, placeInView, type NamedDashboard } from '../../shared/dashboards.ts';
  import type { Filter } from '../../shared/filter.ts';
  import type { Panel } from '../../shared/panels/registry.ts';
  import type { Range } from '../../shared/view.ts';
  import { episodesOf, goneOf, markersOf, rulesOf } from '../alerts/episodes.svelte.ts';
  import Slot from '../live/Slot.svelte';
  import { fetchPanel, valuesUrl } from '../live/panel-calls.ts';
  import { connection, type Connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import SqlResult from './SqlResult.svelte';
  import { resource } from '../shell/resource.svelte.ts';

  interface Props {
    name: string;
    dashboard: NamedDashboard;
    index: number;
    range: Range;
    feed: Connection | undefined;
    wall: boolean;
  }

  const { name, dashboard, index, range, feed, wall }: Props = $props();

  const REFRESH_MS = 4000;

  const { stream: named, panel } = $derived(dashboard.panels[index]!);
  const stream = $derived(
    connection.status!.streams.find((one) => !named || one.name === named) ?? {
      ...connection.status!.streams[0]!,
      name: named,
    },
  );
  const [episodes, markers, rules] = [
    episodesOf(() => stream),
    markersOf(() => stream),
    rulesOf(() => stream),
  ];
  const gone = goneOf(() => stream);
  const at = $derived(placeInView(dashboard, index));
  const frame = $derived(feed?.loading ? undefined : feed?.frame);
  const view = $derived({ range: dashboardRange(range), filters: [] });

  // The server runs the query only as often as it can afford, however often it is asked.
  const query = resource(
    'GET /api/dashboards/:dashboard/results/:index',
    () => (panel.kind === 'sql' ? { dashboard: name, index: String(index), view } : undefined),
    { pollMs: REFRESH_MS },
  );
</script>

{#if panel.kind === 'sql'}
  <SqlResult {panel} result={query.value ?? query.failure?.message} />
{:else}
  {#key feed?.shown}
    <Slot
      {panel}
      frame={frame!}
      data={frame?.[`panel${at}`]}
      failure={feed?.failure}
      isAlone
      estimate={frame?.pending?.estimates.includes(at)}
      episodes={episodes.value}
      markers={markers.value}
      gone={gone.value}
      rules={rules.value}
      {...wall
        ? {}
        : {
            onfilter: (...filters: Filter[]) =>
              address.go({ stream: stream.name, range: view.range, filters }, 'live'),
            onzoom: (from: number, to: number) => address.go({ range: { kind: 'between', from, to } }),
            onopen: (opened: Panel, filter: Filter) =>
              fetchPanel(stream.name, view, { ...opened, where: [...(opened.where ?? []), filter] }),
            csvOf: connection.may('operator')
              ? (saved: Panel) => valuesUrl(stream.name, view, saved)
              : undefined,
          }}
    />
  {/key}
{/if}
