<script lang="ts">
  import type { Snippet } from 'svelte';
  import type { Frame } from '../../shared/api/results.ts';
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
  import Removed from './Removed.svelte';
  import Slot from './Slot.svelte';
  import type { PanelProps } from './panels/props.ts';
  import { missingFields, panelsOf } from './sections.ts';

  interface Props extends Omit<PanelProps<PanelData>, 'panel' | 'data' | 'frame' | 'tools'> {
    frame: Frame;
    section: string;
    onsection(section: string): void;
    toolsOf?: Snippet<[index: number]>;
    /** The view that the frame is of. Panels are made afresh when it changes. */
    shown?: string;
    stale?: boolean;
    /** For paper: every section, one after another. */
    whole?: boolean;
    /** Whether to say how to get the panels that are left out. */
    hints?: boolean;
  }
  const {
    frame,
    section,
    onsection,
    toolsOf,
    shown,
    whole = false,
    hints = true,
    ...common
  }: Props = $props();

  const sections = $derived(sectionsOf(frame.layout.panels));
  const placed = (kinds: PanelKindName[], inSection: boolean, within = section) =>
    kinds
      .flatMap((kind) => panelsOf(frame, kind, within))
      .filter(({ panel }) => (sectionOf(panel) !== undefined) === inSection);
  /** Kinds of one width share a row. */
  const rows = [...new Set(PANEL_KIND_NAMES.map((kind) => PANEL_KINDS[kind].width))].map((width) => ({
    width,
    kinds: PANEL_KIND_NAMES.filter((kind) => PANEL_KINDS[kind].width === width),
  }));
  const showsCountries = $derived(
    (whole ? sections : [section]).some((within) =>
      placed(PANEL_KIND_NAMES, true, within).some(({ panel }) => panel.by === 'country'),
    ),
  );

  // The keyboard stays in the panel that it was in.
  let focused: string | undefined;
  $effect.pre(() => {
    void shown;
    focused =
      document.activeElement?.closest('[data-testid=panel]')?.querySelector('h2')?.textContent ?? undefined;
  });
  $effect(() => {
    void shown;
    [...document.querySelectorAll<HTMLElement>('[data-testid=panel]')]
      .findLast((slot) => slot.querySelector('h2')?.textContent === focused)
      ?.focus({ preventScroll: true });
  });
</script>

{#snippet group(inSection: boolean, within = section)}
  {#each rows as { width, kinds } (width)}
    <div class="{kinds[0]}s" style:--width={width}>
      {#each placed(kinds, inSection, within) as { index, panel, data } (`${index} ${shown} ${JSON.stringify(panel)}`)}
        <Slot {panel} {data} {frame} estimate={frame.pending?.estimates.includes(index)} {...common}>
          {#snippet tools()}{@render toolsOf?.(index)}{/snippet}
        </Slot>
      {/each}
    </div>
  {/each}
{/snippet}

{#if frame.removed}<Removed removed={frame.removed} />{/if}
{@render group(false)}
{#if whole}
  {#each sections as name (name)}<h2>{name}</h2>
    {@render group(true, name)}{/each}
{:else}
  {#if sections.length > 1}<Tabs
      label="Sections"
      tabs={sections}
      chosen={sections.includes(section) ? section : sections[0]!}
      onchange={onsection}
    />{/if}
  {@render group(true)}
{/if}
{#each hints ? missingFields(frame, section) : [] as field (field)}<Hint {field} />{/each}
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

  h2 {
    font-size: 1.125rem;
    break-after: avoid;
  }

  @media print {
    div,
    h2 {
      margin-top: var(--gap);
    }
    div > :global(*) {
      break-inside: avoid;
    }
    .boards > :global(*) {
      flex-basis: 45%;
    }
    .tiles > :global(*) {
      flex-basis: 30%;
    }
  }

  p {
    font-size: 0.75rem;
  }
  a {
    color: inherit;
  }
</style>
