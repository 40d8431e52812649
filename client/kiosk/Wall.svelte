<script lang="ts">
  import type { Frame } from '../../shared/api/results.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { episodesOf, goneOf, markersOf, rulesOf } from '../alerts/episodes.svelte.ts';
  import Removed from '../live/Removed.svelte';
  import Slot from '../live/Slot.svelte';
  import { panelsOf } from '../live/sections.ts';
  import { rowsForWall } from './rows.ts';

  const { frame, stream, section }: { frame: Frame; section: string; stream: StreamStatus } = $props();
  const episodes = episodesOf(() => stream);
  const rules = rulesOf(() => stream);
  const markers = markersOf(() => stream);
  const gone = goneOf(() => stream);
  const grids = $derived(panelsOf(frame, 'grid').slice(0, 1));
  /** Devices take the room of the leaderboards, and many take that of the charts too. */
  const charts = $derived(
    panelsOf(frame, 'chart').slice(0, grids.length === 0 ? 2 : Number((grids[0]!.data?.distinct ?? 0) <= 6)),
  );
</script>

<div class="wall">
  {#if frame.removed}<aside><Removed removed={frame.removed} /></aside>{/if}
  <div class="tiles">
    {#each panelsOf(frame, 'tile').slice(0, 6) as { index, panel, data } (index)}
      <Slot {panel} {data} {frame} rules={rules.value} />
    {/each}
  </div>
  <div class="charts">
    {#each [...grids, ...charts] as { index, panel, data } (index)}
      <Slot {panel} {data} {frame} episodes={episodes.value} markers={markers.value} gone={gone.value} />
    {/each}
  </div>
  <div class="boards">
    {#each panelsOf(frame, 'board', section).slice(0, grids.length > 0 ? 0 : 3) as { index, panel, data } (index)}
      {#if data}<Slot
          {panel}
          data={{ ...data, rows: rowsForWall(panel, data.rows, 4) }}
          {frame}
          fixedRoom={4}
        />{/if}
    {/each}
  </div>
</div>

<style>
  div {
    display: flex;
    gap: var(--gap);
    min-height: 0;
  }

  .wall {
    --chart-height: 0px;
    --list-height: none;
    flex: 1;
    flex-direction: column;
  }

  .wall > div > :global(*) {
    flex: 1 1 0;
    min-height: 0;
    overflow: hidden;
  }

  .wall > div:not(:has(:global(section))) {
    display: none;
  }

  aside {
    font-size: 0.875rem;
  }

  .tiles,
  .boards {
    flex: none;
  }

  .charts {
    flex: 1;
  }

  .charts :global(section) {
    min-height: 0;
    overflow: hidden;
  }

  .charts :global(.scroll) {
    mask-image: linear-gradient(to top, transparent, black 1rem);
    overflow: hidden;
  }

  .tiles :global(strong) {
    font-size: 2rem;
    line-height: 1.25;
  }

  .tiles :global(section) {
    position: relative;
  }

  .tiles :global(.badge) {
    position: absolute;
    left: 0.75rem;
    bottom: 0.4rem;
    z-index: 1;
    background: color-mix(in srgb, var(--tone) 15%, var(--card));
  }
  .tiles :global(.now) {
    font-size: 0.875rem;
  }

  .tiles :global(h2) {
    font-size: 1rem;
  }

  .boards {
    font-size: 0.875rem;
  }

  @media (orientation: portrait) {
    .charts,
    .boards {
      flex-direction: column;
    }

    .tiles {
      flex-wrap: wrap;
    }

    .wall > .tiles > :global(*) {
      flex: 1 1 30%;
    }

    .wall > .boards > :global(*) {
      flex: none;
    }

    .boards > :global(:first-child + * + *) {
      display: none;
    }
  }

  /* A banner takes its room from the tiles' small print. */
  @container (max-height: 32rem) {
    .tiles :global(.now) {
      position: absolute;
      right: 0;
      bottom: 0.4rem;
      z-index: 1;
    }
    .tiles :global(section:has(.worse) .badge),
    .tiles :global(.now > :not(.worse)),
    .tiles :global(.spark) {
      visibility: hidden;
    }
    .tiles :global(.spark) {
      flex-basis: 1.5rem;
      height: 1.5rem;
    }
  }
</style>
