<script lang="ts">
  import { exact } from '../../../shared/numbers.ts';
  import type { MapData } from '../../../shared/panels/map.ts';
  import { countryName } from '../../ui/countries.ts';
  import type { PanelProps } from './props.ts';

  const { panel, data, estimate, tools }: PanelProps<MapData> = $props();

  const values = $derived(new Map(data.rows.map(({ key, value }) => [key, value ?? 0])));
  const most = $derived(Math.max(1, ...values.values()));
  /** A square root, since one country often has most of the traffic. */
  const fillOf = (value = 0) =>
    value > 0
      ? `color-mix(in srgb, var(--series0) ${15 + 85 * Math.sqrt(value / most)}%, var(--card))`
      : undefined;
</script>

<section class="card panel" aria-label={panel.title}>
  <header>
    <h2>{panel.title}</h2>
    <span class="muted">{estimate ? '≈ ' : ''}stronger is more</span>{@render tools?.()}
  </header>
  <div>
    {#await import('virtual:world') then { default: world }}
      <svg
        viewBox={world.viewBox}
        role="img"
        aria-label="A map of the world, with {values.size} countries shaded"
      >
        {#each world.outlines as [code, d] (code)}
          <path {d} data-country={code} style:fill={fillOf(values.get(code))}>
            <title>{countryName(code)}: {exact(values.get(code) ?? 0)}</title>
          </path>
        {/each}
      </svg>
    {:catch}<p class="muted">The map could not be loaded</p>{/await}
  </div>
</section>

<style>
  div {
    height: 19rem;
    padding: 0 1rem 0.75rem;
  }
  svg {
    width: 100%;
    height: 100%;
  }
  path {
    fill: var(--line);
    stroke: var(--card);
    stroke-width: 0.5;
  }
  path:hover {
    stroke: var(--text);
  }
</style>
