<script lang="ts">
  import type { Component } from 'svelte';
  import type { Episode } from '../../shared/alerts.ts';
  import type { Frame } from '../../shared/frame.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { PANEL_KIND_NAMES, PANEL_KINDS, type PanelData } from '../../shared/panels/registry.ts';
  import { place } from '../shell/place.svelte.ts';
  import Icon from '../ui/Icon.svelte';

  import Hint from './Hint.svelte';
  import type { PanelProps } from './panels/props.ts';
  import { missingFields, panelsOf } from './sections.ts';

  interface Props {
    frame: Frame;
    episodes?: Episode[];
    onfilter(...filters: Filter[]): void;
    onedit?(index: number): void;
  }
  const { frame, episodes, onfilter, onedit }: Props = $props();

  const components = import.meta.glob<Component<PanelProps<PanelData>>>('./panels/*.svelte', {
    eager: true,
    import: 'default',
  });
  const componentOf = (kind: string) =>
    components[`./panels/${kind[0]!.toUpperCase()}${kind.slice(1)}.svelte`]!;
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

{#each PANEL_KIND_NAMES as kind (kind)}
  {@const Panel = componentOf(kind)}
  {#if kind === PANEL_KIND_NAMES.at(-1)}{#each missingFields(frame) as field (field)}<Hint
        {field}
      />{/each}{/if}
  <div class="{kind}s" style:--width={PANEL_KINDS[kind].width}>
    {#each panelsOf(frame, kind) as { index, panel, data } (index)}
      <Panel {panel} {data} {frame} {episodes} filters={place.view.filters} {onfilter} {onzoom}>
        {#snippet tools()}{@render edit(index)}{/snippet}
      </Panel>
    {/each}
  </div>
{/each}

<style>
  div {
    display: flex;
    flex-wrap: wrap;
    gap: var(--gap);
  }

  div:not(:has(:global(section))) {
    display: none;
  }

  div > :global(*) {
    flex: 1 1 var(--width);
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
