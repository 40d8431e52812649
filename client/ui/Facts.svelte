<!-- A row of large figures. Each child is a `div` with a `dt` and a `dd`, which may end in a `small`. -->
<script lang="ts">
  import type { Snippet } from 'svelte';

  const { children }: { children: Snippet } = $props();
</script>

<dl>{@render children()}</dl>

<style>
  dl {
    display: flex;
    flex-wrap: wrap;
    gap: 0.5rem 2.5rem;
    margin: 0.25rem 1rem 1rem;
  }

  dl :global(:is(dt, small)) {
    color: var(--muted);
    font-size: 0.8125rem;
    font-weight: 400;
  }

  dl :global(dd) {
    margin: 0;
    font-size: 1.125rem;
    font-weight: 600;
    overflow-wrap: anywhere;
  }
</style>
