<script lang="ts">
  import { estimateSign, needsField } from '../../../shared/measures/registry.ts';
  import { exact, short } from '../../../shared/numbers.ts';
  import { withoutLastDip, type TileData } from '../../../shared/panels/tile.ts';
  import Sparkline from '../../charts/Sparkline.svelte';
  import { unitOf } from '../../charts/series.ts';
  import { isStatusField } from '../../ui/status.ts';
  import type { PanelProps } from './props.ts';
  import { verdictOf } from './verdict.ts';

  const {
    panel,
    data,
    frame,
    rules = [],
    filters,
    estimate,
    onchoose,
    tools,
  }: PanelProps<TileData> = $props();

  const unit = $derived(unitOf(panel));
  const errors = $derived(unit === 'share' && panel.where?.some(({ field }) => isStatusField(field)));
  const sign = $derived(estimateSign(panel.measures[0]!, data.value));

  const verdict = $derived(
    frame.period.current && !estimate
      ? verdictOf(panel, data.recent ?? data.value, unit, rules, filters)
      : undefined,
  );
  const hue = $derived(errors ? (panel.where!.length > 1 ? 'client' : 'server') : '');
  const isWorsening = $derived(
    (errors || unit === 'ms') && (data.recent ?? 0) > 1.5 * (data.value ?? 0) + (errors ? 0.005 : 0),
  );

  const change = $derived.by(() => {
    const { value, previous } = data;
    if (value === null || previous === null || (previous === 0 && unit !== 'share')) return undefined;
    const size = unit === 'share' ? value - previous : (value - previous) / Math.abs(previous);
    const amount =
      unit === 'share'
        ? `${(Math.abs(size) * 100).toFixed(1)} pt`
        : size >= 9
          ? `${short(Math.round(size + 1))}×`
          : short(Math.round(Math.abs(size) * 1000) / 1000, 'share');
    // An average over the range must not reassure while the last minute is bad.
    if (size <= 0.0005 && (isWorsening || (verdict && verdict.tone > 2))) return undefined;
    const notable = (errors || unit === 'ms') && Math.abs(size) >= (errors ? 0.005 : 0.1);
    return {
      text: `${Math.abs(size) < 0.0005 ? '→' : size < 0 ? '↓' : '↑'} ${amount}`,
      tone: notable ? (size > 0 ? 5 : 2) : 1,
    };
  });
</script>

<section
  class="card panel {hue} tone{verdict?.tone ?? 1}"
  class:alarmed={verdict && verdict.tone > 2}
  aria-label="{panel.title} tile"
>
  <div class="top">
    <h2 class="muted clip">
      {#if onchoose && panel.where}<button title="Show only these" onclick={() => onchoose(panel.where!)}>
          {panel.title}
        </button>{:else}{panel.title}{/if}
    </h2>
    {@render tools?.()}
  </div>
  <p>
    <strong title="{sign || estimate ? 'An estimate: ' : ''}{exact(data.value, unit)}">
      {#if estimate}<span class="about">≈</span>{/if}{sign}{short(data.value, unit)}
    </strong>
    {#if verdict}<span class="badge">{verdict.text}</span>{:else if change}
      <span
        class="badge tone{change.tone}"
        title="Against {data.isPreviousRough ? 'about ' : ''}{short(
          data.previous,
          unit,
        )} in the period before"
      >
        {data.isPreviousRough ? '≈ ' : ''}{change.text}
      </span>
    {/if}
  </p>
  <p class="now muted">
    <span class="clip">{data.rate === undefined ? '' : short(data.rate, 'rate')}</span>
    {#if data.recent !== undefined}<span class:worse={isWorsening}>
        <b>{short(data.recent, unit)}</b> last min
      </span>{/if}
  </p>
  <div class="spark">
    <Sparkline
      values={frame.period.current ? withoutLastDip(data.spark) : data.spark}
      fromZero={unit !== undefined || !needsField(panel.measures[0]!)}
    />
  </div>
</section>

<style>
  section {
    display: flex;
    flex-direction: column;
    overflow: hidden;
  }

  .top {
    display: flex;
    justify-content: space-between;
    padding: 0.75rem 1rem 0;
  }

  h2 {
    font-size: 0.8125rem;
    font-weight: 500;
  }

  h2 button:hover {
    color: var(--accent);
    text-decoration: underline;
  }

  p {
    display: flex;
    align-items: center;
    justify-content: space-between;
    gap: 0.25rem;
    padding: 0 1rem;
    white-space: nowrap;
  }

  strong {
    font-size: 1.75rem;
    font-weight: 620;
    letter-spacing: -0.025em;
  }

  /* It hangs in the margin, so that the number stays put when it goes. */
  .about {
    display: inline-block;
    width: 0.8rem;
    margin-left: -0.8rem;
    font-size: 1rem;
    vertical-align: 0.2em;
  }

  .spark {
    flex: 1 0 2rem;
    height: 2rem;
    color: var(--series0);
  }

  .server .spark {
    color: var(--s5);
  }
  .client .spark {
    color: var(--s4);
  }
  .now {
    min-height: 1.45em;
    justify-content: start;
    gap: 0;
    font-size: 0.75rem;
  }
  .now span:not(:empty) + span {
    margin-left: auto;
    padding-left: 0.5rem;
  }
  b {
    color: var(--text);
    font-weight: 600;
  }
  .worse,
  .worse b {
    color: var(--s5-text);
  }
  .alarmed {
    border-color: var(--tone);
    background: color-mix(in srgb, var(--tone) 7%, var(--card));
    box-shadow: 0 0 0 1px var(--tone);
  }
  .alarmed strong {
    color: var(--tone-text);
  }

  @media (max-width: 720px) {
    strong {
      font-size: 1.25rem;
    }

    .top,
    p {
      padding-inline: 0.75rem;
    }
  }
</style>
