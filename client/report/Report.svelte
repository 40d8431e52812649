<script lang="ts">
  import type { Snapshot } from '../../shared/frame.ts';
  import { counted } from '../../shared/numbers.ts';
  import { FIRST_SECTION } from '../../shared/panels/registry.ts';
  import Panels from '../live/Panels.svelte';
  import { describeFilter } from '../live/filters.ts';
  import { place } from '../shell/place.svelte.ts';
  import { momentOf, periodOf, zone } from '../ui/clock.ts';

  const { frame, filters, episodes, markers, written, ...saved }: Snapshot = $props();

  let section = $derived(saved.section ?? FIRST_SECTION);
  $effect.pre(() => void (place.fixedZone = frame.layout.dated ? 'UTC' : saved.zone));
</script>

<svelte:head><title>{frame.layout.stream} · streamgauge report</title></svelte:head>

<main class="stack">
  <header>
    <h1>{frame.layout.stream}</h1>
    <p class="muted">
      <strong data-testid="event-count" data-value={frame.totals.events}>
        {counted(frame.totals.events, 'event')}
      </strong>
      · {periodOf(frame.period.from, frame.period.to)}
      {zone()}{filters.map((filter) => ` · ${describeFilter(filter)}`).join('')}
    </p>
    <p class="muted push">Written by streamgauge on {momentOf(written)}</p>
  </header>
  <section class="card" aria-label="Episodes">
    <header>
      <h2>{episodes.length > 0 ? counted(episodes.length, 'episode') : 'No episodes in this period'}</h2>
    </header>
    <!-- svelte-ignore a11y_no_noninteractive_tabindex -->
    {#if episodes.length > 0}<ol tabindex="0">
        {#each episodes as { id, severity, since, message } (id)}
          <li>
            <span class="severity">
              <span class="badge tone{severity === 'critical' ? 5 : 4}">{severity}</span>
            </span>
            <span class="muted">{momentOf(Date.parse(since))}</span>
            <span class="message">{message}</span>
          </li>
        {/each}
      </ol>{/if}
  </section>
  <Panels {frame} {episodes} {markers} {section} onsection={(chosen) => (section = chosen)} />
</main>

<style>
  main {
    max-width: 100rem;
    margin: auto;
    padding: clamp(0.75rem, 2vw, 1.5rem);
  }
  main > header,
  li {
    display: flex;
    flex-wrap: wrap;
    align-items: baseline;
    gap: 0.25rem 1rem;
  }
  h1 {
    font-size: 1.375rem;
  }
  strong {
    color: var(--text);
    font-weight: 600;
  }
  ol {
    max-height: 14rem;
    overflow: auto;
  }
  li {
    padding: 0.45rem 1rem;
    border-top: 1px solid var(--grid);
  }
  .severity {
    width: 4rem;
  }
  .message {
    flex: 1 1 18rem;
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }
</style>
