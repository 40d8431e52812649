<script lang="ts">
  import type { EventKind } from '../../shared/kinds.ts';
  import { address } from '../shell/address.svelte.ts';
  import { includes } from './filters.ts';

  const { kinds }: { kinds: EventKind[] } = $props();

  const selected = $derived(kinds.filter(({ filter }) => includes(address.view.filters, filter)));
</script>

<!-- One kind's fields mean nothing to another, so a switch leaves the other filters behind. -->
<nav aria-label="Kind of event">
  <button class="control" aria-pressed={selected.length === 0} onclick={() => address.go({ filters: [] })}>
    All
  </button>
  {#each kinds as kind (kind.label + kind.filter.field)}
    <button
      class="control"
      aria-pressed={selected.includes(kind)}
      onclick={() => address.go({ filters: [kind.filter] })}
    >
      <span class="clip">{kind.label}</span>
    </button>
  {/each}
</nav>

<style>
  nav {
    display: flex;
    flex-wrap: wrap;
    gap: 0.375rem;
  }

  button {
    max-width: 100%;
  }

  [aria-pressed='true'] {
    border-color: var(--accent);
    color: var(--accent);
    font-weight: 600;
  }
</style>
