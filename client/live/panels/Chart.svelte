<script lang="ts">
  import type { ChartData } from '../../../shared/panels/chart.ts';
  import { describeSpan } from '../../../shared/time.ts';
  import TimeChart from '../../charts/TimeChart.svelte';
  import { isStacked, seriesOf, unitOf } from '../../charts/series.ts';
  import { guidesOf, shadesOf } from '../../charts/shades.ts';
  import { roving } from '../../ui/roving.ts';
  import type { PanelProps } from './props.ts';

  const {
    panel,
    data,
    frame,
    episodes = [],
    markers = [],
    gaps = [],
    estimate,
    onfilter,
    onzoom,
    onpick,
    tools,
  }: PanelProps<ChartData> = $props();

  const series = $derived(seriesOf(panel, data));
  const stacked = $derived(isStacked(panel, data));
  const unit = $derived(unitOf(panel));
  const picture = $derived({
    data,
    series,
    stacked,
    unit,
    shades: [...gaps.map(([from, to]) => ({ from, to, colour: '--s1' })), ...shadesOf(episodes)],
    guides: guidesOf(markers),
    fromZero: stacked || unit !== undefined || !panel.field,
  });
  const pace = $derived(
    data.step === data.window
      ? `per ${describeSpan(data.window)}`
      : `over a sliding ${describeSpan(data.window)}`,
  );
</script>

<section class="card panel">
  <header>
    <h2>{panel.title}</h2>
    <span class="muted">{pace}<span class="about">{estimate ? '≈' : ''}</span></span>
    {@render tools?.()}
    <ul class="push" {@attach roving}>
      {#each series.length > 1 || panel.by || series[0]?.label.startsWith('≈') ? series : [] as { label, colour, key, earlier, rest }, index (index)}
        <li class="swatch" style:--swatch="var({colour})">
          {#if panel.by && onfilter && !earlier && rest === undefined}
            <button
              class="clip"
              title="Show only {label}"
              onclick={() => onfilter({ field: panel.by!, op: '=', value: key })}
            >
              {label}
            </button>
          {:else}<span class="clip">{label}</span>{/if}
        </li>
      {/each}
    </ul>
  </header>
  <div>
    <TimeChart
      {picture}
      period={frame.period}
      subject={panel}
      {onzoom}
      {onpick}
      label="{panel.title} over time"
    />
  </div>
</section>

<style>
  section {
    display: flex;
    flex-direction: column;
  }

  div {
    flex: 1 1 var(--chart-height, 14.5rem);
    min-height: 0;
    padding: 0 0.25rem 0.625rem;
  }

  .about {
    position: absolute;
    margin-left: 0.2rem;
  }

  ul {
    display: flex;
    flex-wrap: wrap;
    gap: 0 0.75rem;
    color: var(--muted);
    font-size: 0.75rem;
  }

  li {
    display: flex;
    align-items: center;
    gap: 0.3rem;
    max-width: 10rem;
  }

  button:hover {
    color: var(--text);
  }
</style>
