<script lang="ts">
  import { dashboardRange, placeInView, type NamedDashboard } from '../../shared/dashboards.ts';
  import type { Filter } from '../../shared/filter.ts';
  import type { Result } from '../../shared/history.ts';
  import type { Panel } from '../../shared/panels/registry.ts';
  import { writeView, type Range } from '../../shared/view.ts';
  import { alertsPart, episodesOf } from '../alerts/episodes.svelte.ts';
  import Slot from '../live/Slot.svelte';
  import { fetchPanel, panelUrl } from '../live/questions.ts';
  import { Asking } from '../shell/ask.svelte.ts';
  import { link, type Link } from '../shell/link.svelte.ts';
  import { place } from '../shell/place.svelte.ts';
  import SqlResult from './SqlResult.svelte';
  import { dashboardUrl } from './requests.svelte.ts';

  interface Props {
    name: string;
    dashboard: NamedDashboard;
    index: number;
    range: Range;
    feed: Link | undefined;
    wall: boolean;
  }

  const { name, dashboard, index, range, feed, wall }: Props = $props();

  const REFRESH_MS = 4000;

  const { stream: named, panel } = $derived(dashboard.panels[index]!);
  const stream = $derived(
    link.status!.streams.find((one) => !named || one.name === named) ?? {
      ...link.status!.streams[0]!,
      name: named,
    },
  );
  const [episodes, markers, rules] = [
    episodesOf(() => stream),
    alertsPart(() => stream, 'markers'),
    alertsPart(() => stream, 'rules'),
  ];
  const at = $derived(placeInView(dashboard, index));
  const frame = $derived(feed?.loading ? undefined : feed?.frame);
  const view = $derived({ range: dashboardRange(range), filters: [] });

  // The server runs the query only as often as it can afford, however often it is asked.
  const query = new Asking<Result>();
  const url = $derived(
    panel.kind === 'sql' &&
      dashboardUrl(name, `/results/${index}?${writeView({ ...view, stream: '', search: '' })}`),
  );
  $effect(() => {
    if (!url) return;
    const address = url;
    const ask = () => void query.ask('GET', address);
    const timer = setInterval(() => query.busy || ask(), REFRESH_MS);
    query.value = query.failure = undefined;
    ask();
    return () => clearInterval(timer);
  });
  $effect(() => query.cancel);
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
      estimate={frame?.pending?.estimates.includes(at)}
      episodes={episodes.value}
      markers={markers.value}
      rules={rules.value}
      {...wall
        ? {}
        : {
            onfilter: (...filters: Filter[]) =>
              place.go({ stream: stream.name, range: view.range, filters }, 'live'),
            onzoom: (from: number, to: number) => place.go({ range: { kind: 'between', from, to } }),
            onopen: (opened: Panel, filter: Filter) =>
              fetchPanel(stream.name, view, { ...opened, where: [...(opened.where ?? []), filter] }),
            csvOf: link.may('operator')
              ? (saved: Panel) => panelUrl(stream.name, 'values.csv', view, saved)
              : undefined,
          }}
    />
  {/key}
{/if}
