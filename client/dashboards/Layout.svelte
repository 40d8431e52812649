<script lang="ts">
  import type { Snippet } from 'svelte';
  import { sizeOfPanel, type DashboardPanel } from '../../shared/dashboards.ts';

  /** With `fills`, the rows share the height that there is, as on a wall. */
  const {
    panels,
    fills = false,
    children,
  }: { panels: DashboardPanel[]; fills?: boolean; children: Snippet<[index: number]> } = $props();
</script>

<div class="layout" class:fills>
  {#each panels as item, index (`${index} ${item.stream} ${JSON.stringify(item.panel)}`)}
    {@const { width, height } = sizeOfPanel(item)}
    <div
      class="place"
      class:narrow={width <= 3 && item.panel.kind === 'tile'}
      style:--span={width}
      style:grid-row="span {height}"
    >
      {@render children(index)}
    </div>
  {/each}
</div>

<style>
  .layout {
    --chart-height: 0px;
    --list-height: none;
    display: grid;
    grid-auto-rows: 8.25rem;
    grid-template-columns: repeat(12, minmax(0, 1fr));
    gap: var(--gap);
  }

  .fills {
    flex: 1;
    grid-auto-rows: minmax(0, 1fr);
    min-height: 0;
  }

  .place {
    position: relative;
    display: grid;
    grid-column: span var(--span);
    grid-template: minmax(0, 1fr) / minmax(0, 1fr);
    break-inside: avoid;
  }

  .place :global(section.card) {
    min-height: 0;
    overflow: hidden;
  }

  .place :global(section ol) {
    flex-basis: 0;
  }

  @media screen and (max-width: 720px) {
    .place {
      grid-column: span 12;
    }
    .narrow {
      grid-column: span 6;
    }
  }
</style>
