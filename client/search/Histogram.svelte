<script lang="ts">
  import { counted, exact } from '../../shared/numbers.ts';
  import TimeChart from '../charts/TimeChart.svelte';
  import { address } from '../shell/address.svelte.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { periodOf, whenOf, zone } from '../ui/clock.ts';
  import { chartedPeriod, colourOf, pictureOf, totalIn } from './counts.ts';
  import type { SearchRun } from './run.svelte.ts';

  const { run, following }: { run: SearchRun; following: boolean } = $props();

  const names = $derived(connection.status!.streams.map(({ name }) => name).join('\n'));
  const streams = $derived(names.split('\n'));
  const only = $derived(address.extras.in);
  const total = $derived(totalIn(run.bars));
  const position = $derived(run.step?.position);

  /** The chart reaches up to the last moment at which Follow was on. */
  let followedTo = $state(0);
  $effect(() => {
    if (following && position) followedTo = connection.heardAt + 1;
  });
  const period = $derived(position && { ...position.period, to: Math.max(position.period.to, followedTo) });
  const reached = $derived(position && !run.step!.done ? position.until : undefined);
</script>

<section class="card" aria-label="Hits over time">
  <header>
    <h2 data-testid="hit-count" data-value={run.state === 'done' ? total : undefined}>
      {counted(total, 'hit')}{run.state === 'done' ? '' : ' so far'}
    </h2>
    <span class="muted" role="status">
      {#if run.state === 'done' && period}
        {position!.since === undefined
          ? 'in all that is stored'
          : following
            ? `since ${whenOf(period.from)}`
            : periodOf(period.from, period.to)} · {zone()}
      {:else if reached !== undefined}
        {run.state === 'stopped' ? 'Stopped at' : 'Searched back to'} {whenOf(reached)}
      {:else}{run.state === 'stopped' ? 'Stopped' : 'Searching…'}{/if}
    </span>
    {#if run.state !== 'done'}
      {#if period && reached !== undefined}<progress
          aria-label="Searched"
          value={(period.to - reached) / (period.to - period.from)}
        ></progress>{/if}
      <button class="link" onclick={() => (run.state === 'searching' ? run.stop() : run.search())}>
        {run.state === 'searching' ? 'Stop' : run.failure ? 'Try again' : 'Go on'}
      </button>
    {/if}
    {#if streams.length > 1}
      <div class="push" role="group" aria-label="Streams">
        {#each streams as name (name)}
          <button
            class="control swatch"
            style:--swatch="var({colourOf(streams, name)})"
            aria-pressed={name === only}
            title={name === only ? 'Search all streams' : 'Search only this stream'}
            onclick={() => address.set({ in: name === only ? undefined : name })}
          >
            <span class="clip">{name}</span>
            {#if !only || name === only}<b>{exact(totalIn(run.bars, name))}</b>{/if}
          </button>
        {/each}
      </div>
    {/if}
  </header>
  <div class="chart">
    {#if period}
      {@const charted = chartedPeriod(run.bars, period, position!.since === undefined)}
      <TimeChart
        label="The hits over time"
        period={charted}
        picture={{
          ...pictureOf(run.bars, streams, charted),
          shades:
            reached === undefined || reached <= charted.from
              ? []
              : [{ from: charted.from, to: reached, colour: '--s1' }],
        }}
        onzoom={(from, to) =>
          address.go({ range: { kind: 'between', from, to } }, 'search', { follow: undefined })}
      />
    {/if}
  </div>
</section>

<style>
  .chart {
    height: 7rem;
    padding: 0 0.25rem 0.375rem;
  }

  progress {
    width: 6rem;
    accent-color: var(--accent);
  }

  [role='group'] {
    display: flex;
    flex-wrap: wrap;
    gap: 0.375rem;
    min-width: 0;
  }

  .control {
    max-width: 16rem;
    height: 1.75rem;
  }

  [aria-pressed='true'] {
    border-color: var(--accent);
    color: var(--accent);
  }

  b {
    font-weight: 600;
  }
</style>
