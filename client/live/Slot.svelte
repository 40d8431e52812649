<script lang="ts">
  import type { Component, Snippet } from 'svelte';
  import { isEmptyYet, type PanelData } from '../../shared/panels/registry.ts';
  import type { PanelProps } from './panels/props.ts';
  import { caveatsOf, dayAndTime, isUnknown } from './reach.ts';

  interface Props extends Omit<PanelProps<PanelData>, 'data'> {
    data: PanelData | undefined;
    /** Whether the data is still that of the view before. */
    stale?: boolean;
    /** Whether no notice above it says what retention has removed. */
    isAlone?: boolean;
    failure?: string;
    tools?: Snippet;
  }

  const { data, stale = false, isAlone = false, failure, ...props }: Props = $props();

  const components = import.meta.glob<Component<PanelProps<PanelData>>>('./panels/*.svelte', {
    eager: true,
    import: 'default',
  });
  const { kind, title } = $derived(props.panel);
  const Panel = $derived(components[`./panels/${kind[0]!.toUpperCase()}${kind.slice(1)}.svelte`]!);
  const isMissing = $derived(!data || isEmptyYet(data));
  const caveats = $derived(
    caveatsOf(data?.reach ?? {}, isAlone ? {} : (props.frame.removed?.reach ?? { fromRollups: true })),
  );
  const state = $derived(
    failure ? 'failed' : stale || isMissing ? 'loading' : props.estimate ? 'estimate' : 'exact',
  );
</script>

<div class="slot" class:estimate={props.estimate} data-testid="panel" data-state={state} tabindex="-1">
  {#if data && !failure && isUnknown(data.reach, props.frame.period)}
    <section class="card {kind}">
      <header>
        <h2>{title}</h2>
        {@render props.tools?.()}
      </header>
      <p class="muted gone" data-testid="reach">
        Not kept for this time{isAlone || data.reach!.since !== props.frame.removed?.reach.since
          ? `, only since ${dayAndTime(data.reach!.since!)}`
          : ''}.
      </p>
    </section>
  {:else if data && !failure}
    <Panel {data} {...props} />
    {#if caveats}<small
        class="muted"
        class:clip={isAlone && kind === 'tile'}
        title={caveats}
        data-testid="reach"
      >
        {caveats}
      </small>{/if}
  {:else}
    <section class="card {kind}" aria-busy={!failure}>
      <header>
        <h2>{title}</h2>
        {#if !failure}<span class="muted">counting…</span>{/if}{#if failure}{@render props.tools?.()}{/if}
      </header>
      {#if failure}<p>{failure}</p>{/if}
    </section>
  {/if}
</div>

<style>
  .slot {
    position: relative;
    display: grid;
    grid-template: minmax(0, 1fr) / minmax(0, 1fr);
    min-width: 0;
    outline: none;
  }

  .estimate :global(section > :not(header, .top)) {
    opacity: 0.72;
  }

  /* A caveat is the foot of its card, so that the cards of a row end level. */
  .slot:has(small[data-testid='reach']:not(.clip)) > :global(section) {
    border-bottom: 0;
    border-radius: 0.75rem 0.75rem 0 0;
  }

  small {
    padding: 0.375rem 1rem 0.5rem;
    border: 1px solid var(--line);
    border-radius: 0 0 0.75rem 0.75rem;
    background: var(--card);
    box-shadow: var(--shadow);
  }

  /* On a dashboard a tile has no height to spare, so there it lies over the sparkline. */
  small.clip {
    position: absolute;
    inset: auto auto 0.3rem 0.625rem;
    max-width: calc(100% - 1.25rem);
    padding: 0 0.375rem;
    border: 0;
    border-radius: 0.375rem;
    box-shadow: none;
  }

  section {
    min-height: 17.9rem;
  }

  .tile {
    min-height: 7.9rem;
  }

  .board,
  .table {
    min-height: 22.3rem;
  }

  p {
    padding: 0 1rem 1rem;
    overflow-wrap: anywhere;
  }

  p:not(.gone) {
    color: var(--s5-text);
  }
</style>
