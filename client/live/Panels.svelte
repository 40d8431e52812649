<script lang="ts">
  import type { Episode } from '../../shared/alerts.ts';
  import type { Frame } from '../../shared/frame.ts';
  import type { Filter } from '../../shared/view.ts';
  import { place } from '../shell/place.svelte.ts';
  import Icon from '../ui/Icon.svelte';
  import Board from './Board.svelte';
  import ChartPanel from './ChartPanel.svelte';
  import Hint from './Hint.svelte';
  import { missingFields, panelsOf } from './sections.ts';
  import Tile from './Tile.svelte';

  interface Props {
    frame: Frame;
    episodes?: Episode[];
    onfilter(...filters: Filter[]): void;
    onedit?(index: number): void;
  }
  const { frame, episodes, onfilter, onedit }: Props = $props();

  const period = $derived(frame.period);
  const onzoom = (from: number, to: number) => place.go({ range: { kind: 'between', from, to } });
</script>

{#snippet edit(index: number)}
  {#if onedit}
    <button
      class="edit muted"
      title="Change or remove"
      aria-label="Change {frame.layout.panels[index]!.title}"
      onclick={() => onedit(index)}
    >
      <Icon name="pencil" />
    </button>
  {/if}
{/snippet}

<div class="tiles">
  {#each panelsOf(frame, 'tile') as { index, panel, data } (index)}
    <Tile {panel} {data} current={period.current} onfilter={panel.where && (() => onfilter(...panel.where!))}>
      {#snippet tools()}{@render edit(index)}{/snippet}
    </Tile>
  {/each}
</div>
<div class="charts">
  {#each panelsOf(frame, 'chart') as { index, panel, data } (index)}
    <ChartPanel {panel} {data} {period} {episodes} {onfilter} {onzoom}>
      {#snippet tools()}{@render edit(index)}{/snippet}
    </ChartPanel>
  {/each}
</div>
{#each missingFields(frame) as field (field)}<Hint {field} />{/each}
<div class="boards">
  {#each panelsOf(frame, 'board') as { index, panel, data } (index)}
    <Board {panel} {data} events={frame.totals.events} filters={place.view.filters} {onfilter}>
      {#snippet tools()}{@render edit(index)}{/snippet}
    </Board>
  {/each}
</div>

<style>
  div {
    display: flex;
    flex-wrap: wrap;
    gap: var(--gap);
  }

  div:not(:has(:global(section))) {
    display: none;
  }

  .tiles > :global(*) {
    flex: 1 1 10rem;
  }

  .charts > :global(*) {
    flex: 1 1 max(26rem, 40%);
  }

  .boards > :global(*) {
    flex: 1 1 max(20rem, 30%);
  }

  .edit:hover {
    color: var(--accent);
  }

  @media (hover: hover) {
    :global(section:not(:hover)) .edit:not(:focus-visible) {
      opacity: 0;
    }
  }
</style>
