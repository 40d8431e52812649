<script lang="ts">
  import { ceilTo, DAY, MINUTE } from '../../shared/time.ts';
  import { flushSync } from 'svelte';
  import { MediaQuery } from 'svelte/reactivity';
  import { placeInView } from '../../shared/dashboards.ts';
  import type { Snapshot, DashboardSnapshot } from '../../shared/snapshots.ts';
  import { exact } from '../../shared/numbers.ts';
  import { FIRST_SECTION } from '../../shared/panels/registry.ts';
  import Layout from '../dashboards/Layout.svelte';
  import SqlResult from '../dashboards/SqlResult.svelte';
  import Panels from '../live/Panels.svelte';
  import Slot from '../live/Slot.svelte';
  import { describeFilter } from '../live/filters.ts';
  import { address } from '../shell/address.svelte.ts';
  import { momentOf, periodOf, zone } from '../ui/clock.ts';
  import { eventsIn, isUnknown, spanCounted } from '../live/reach.ts';
  import Summary from './Summary.svelte';

  const { snapshot }: { snapshot: Snapshot | DashboardSnapshot } = $props();

  const [view, named] = $derived('frame' in snapshot ? [snapshot] : [undefined, snapshot]);
  const frame = $derived(view?.frame ?? Object.values(named!.frames)[0]);
  const title = $derived(named?.dashboard.title ?? view!.title ?? view!.frame.layout.stream);
  const paper = new MediaQuery('print');
  let printing = $state(false);
  let section = $derived(view?.section ?? FIRST_SECTION);

  $effect.pre(() => void (address.fixedZone = frame?.layout.dated ? 'UTC' : snapshot.zone));
</script>

<svelte:head><title>{title} · streamgauge report</title></svelte:head>
<svelte:window
  onbeforeprint={() => flushSync(() => (printing = true))}
  onafterprint={() => (printing = false)}
/>

<main class="stack">
  <header>
    <h1>{title}</h1>
    <p class="muted">
      {#if view}<strong data-testid="event-count" data-value={view.frame.totals.events}>
          {eventsIn(view.frame)}
        </strong> ·{/if}
      {#if frame}
        {@const [from, end] = view ? spanCounted(frame) : [frame.period.from, frame.period.to]}
        {@const to = from < snapshot.written ? Math.min(end, ceilTo(snapshot.written, MINUTE)) : end}
        {periodOf(from, to - Number(to - from > 14 * DAY))}
      {/if}
      {zone()}{view?.filters.map((filter) => ` · ${describeFilter(filter)}`).join('')}{frame?.totals.ignored
        ? ` · ${exact(frame.totals.ignored)} ignored`
        : ''}
    </p>
    <p class="muted push">Written by streamgauge on {momentOf(snapshot.written)}</p>
  </header>
  {#if view}
    {#if !isUnknown(view.frame.removed?.reach, view.frame.period)}<Summary {...view} />{/if}
    <Panels
      frame={view.frame}
      episodes={view.episodes}
      markers={view.markers}
      gaps={view.overview.gaps}
      {section}
      whole={printing || paper.current}
      hints={false}
      onsection={(chosen) => (section = chosen)}
    />
  {:else if named}
    <Layout panels={named.dashboard.panels}>
      {#snippet children(index)}
        {@const { stream, panel } = named.dashboard.panels[index]!}
        {#if panel.kind === 'sql'}<SqlResult {panel} result={named.results[index]} />
        {:else}<Slot
            {panel}
            isAlone
            frame={named.frames[stream]!}
            data={named.frames[stream]![`panel${placeInView(named.dashboard, index)}`]}
          />{/if}
      {/snippet}
    </Layout>
  {/if}
</main>

<style>
  main {
    max-width: 100rem;
    margin: auto;
    padding: clamp(0.75rem, 2vw, 1.5rem);
  }

  header {
    display: flex;
    flex-wrap: wrap;
    align-items: baseline;
    gap: 0.25rem 1rem;
  }

  h1 {
    font-size: 1.375rem;
    overflow-wrap: anywhere;
  }

  strong {
    color: var(--text);
    font-weight: 600;
  }

  @media print {
    main {
      display: block;
      padding: 0;
    }
  }
</style>
