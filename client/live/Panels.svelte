<script lang="ts">
  import type { Component, Snippet } from 'svelte';
  import type { Frame } from '../../shared/frame.ts';
  import {
    PANEL_KIND_NAMES,
    PANEL_KINDS,
    sectionOf,
    sectionsOf,
    type PanelData,
    type PanelKindName,
  } from '../../shared/panels/registry.ts';
  import Tabs from '../ui/Tabs.svelte';
  import Hint from './Hint.svelte';
  import type { PanelProps } from './panels/props.ts';
  import { missingFields, panelsOf } from './sections.ts';

  interface Props extends Omit<PanelProps<PanelData>, 'panel' | 'data' | 'frame' | 'tools'> {
    frame: Frame;
    section: string;
    onsection(section: string): void;
    toolsOf?: Snippet<[index: number]>;
  }
  const { frame, section, onsection, toolsOf, ...common }: Props = $props();

  const components = import.meta.glob<Component<PanelProps<PanelData>>>('./panels/*.svelte', {
    eager: true,
    import: 'default',
  });
  const componentOf = (kind: string) =>
    components[`./panels/${kind[0]!.toUpperCase()}${kind.slice(1)}.svelte`]!;
  const sections = $derived(sectionsOf(frame.layout.panels));
  const placed = (kinds: PanelKindName[], inSection: boolean) =>
    kinds
      .flatMap((kind) => panelsOf(frame, kind, section))
      .filter(({ panel }) => (sectionOf(panel) !== undefined) === inSection);
  /** Kinds of one width share a row. */
  const rows = [...new Set(PANEL_KIND_NAMES.map((kind) => PANEL_KINDS[kind].width))].map((width) => ({
    width,
    kinds: PANEL_KIND_NAMES.filter((kind) => PANEL_KINDS[kind].width === width),
  }));
  const showsCountries = $derived(placed(PANEL_KIND_NAMES, true).some(({ panel }) => panel.by === 'country'));
</script>

{#snippet group(inSection: boolean)}
  {#each rows as { width, kinds } (width)}
    <div class="{kinds[0]}s" style:--width={width}>
      {#each placed(kinds, inSection) as { index, panel, data } (index)}
        {#if data}
          {@const Panel = componentOf(panel.kind)}
          <Panel {panel} {data} {frame} {...common}>
            {#snippet tools()}{@render toolsOf?.(index)}{/snippet}
          </Panel>
        {:else}
          <section class="card pending {panel.kind}" aria-busy="true">
            <header>
              <h2>{panel.title}</h2>
              <span class="muted">counting…</span>
            </header>
          </section>
        {/if}
      {/each}
    </div>
  {/each}
{/snippet}

{@render group(false)}
{#if sections.length > 1}<Tabs
    label="Sections"
    tabs={sections}
    chosen={sections.includes(section) ? section : sections[0]!}
    onchange={onsection}
  />{/if}
{@render group(true)}
{#each missingFields(frame, section) as field (field)}<Hint {field} />{/each}
{#if showsCountries}
  <p class="muted">
    <a href="https://db-ip.com" rel="noreferrer">IP Geolocation by DB-IP</a>, unless the server has a database
    of its own. Map by SVG Maps, simplified. Both are under CC BY 4.0.
  </p>
{/if}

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
  .pending:not(.tile) {
    min-height: 14rem;
  }
  p {
    font-size: 0.75rem;
  }
  a {
    color: inherit;
  }
</style>
