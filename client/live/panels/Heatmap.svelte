<script lang="ts">
  import { short } from '../../../shared/numbers.ts';
  import type { HeatmapData } from '../../../shared/panels/heatmap.ts';
  import { describeSpan, HOUR } from '../../../shared/time.ts';
  import { unitOf } from '../../charts/series.ts';
  import { zone, zoneOffset } from '../../ui/clock.ts';
  import type { PanelProps } from './props.ts';

  const { panel, data, estimate, tools }: PanelProps<HeatmapData> = $props();

  const DAYS = ['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'];
  const HOURS = [...Array(24).keys()];
  /** Means, since a period seldom has as many of each weekday. */
  const means = $derived.by(() => {
    const cells = Array.from({ length: 7 * 24 }, () => ({ sum: 0, hours: 0 }));
    data.hours.forEach((value, index) => {
      if (value === null) return;
      const time = data.start + index * HOUR;
      const local = new Date(time + zoneOffset(time));
      const cell = cells[((local.getUTCDay() + 6) % 7) * 24 + local.getUTCHours()]!;
      cell.sum += value;
      cell.hours++;
    });
    return cells.map(({ sum, hours }) => (hours > 0 ? sum / hours : null));
  });
  const most = $derived(Math.max(...means.map((mean) => mean ?? 0)) || 1);
  const nameOf = (index: number) =>
    `${DAYS[Math.floor(index / 24)]} ${String(index % 24).padStart(2, '0')}:00`;
</script>

<section class="card panel" aria-label={panel.title}>
  <header>
    <h2>{panel.title}</h2>
    <span class="muted">
      {estimate ? '≈ ' : ''}over {describeSpan(data.hours.length * HOUR)}, in {zone()}
    </span>{@render tools?.()}
  </header>
  <div class="grid muted" role="img" aria-label="Busiest on {nameOf(Math.max(0, means.indexOf(most)))}">
    {#each DAYS as day, row (day)}
      <span>{day}</span>
      {#each HOURS as hour (hour)}
        {@const mean = means[24 * row + hour] ?? null}
        <i
          class:unknown={mean === null}
          style:--level="{(100 * (mean ?? 0)) / most}%"
          title="{nameOf(24 * row + hour)}: {mean === null
            ? 'no data'
            : `${short(mean, unitOf(panel))} in an average hour`}"
        ></i>
      {/each}
    {/each}
    <span></span>
    {#each HOURS.filter((hour) => hour % 3 === 0) as hour (hour)}<span class="hour">{hour}</span>{/each}
  </div>
</section>

<style>
  .grid {
    display: grid;
    grid-template: repeat(7, 1fr) auto / auto repeat(24, minmax(0, 1fr));
    gap: 2px;
    height: 19rem;
    padding: 0 1rem 0.75rem;
    font-size: 0.75rem;
  }
  span {
    align-self: center;
    padding-right: 0.375rem;
  }
  .hour {
    grid-column: span 3;
  }
  i {
    border-radius: 0.2rem;
    background: color-mix(in srgb, var(--series0) var(--level), var(--sunken));
  }
  .unknown {
    border: 1px solid var(--grid);
    background: none;
  }
</style>
