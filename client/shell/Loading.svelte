<script lang="ts">
  import { address } from './address.svelte.ts';

  /** From 0 to 1. */
  const { progress }: { progress: number } = $props();
</script>

<div class="card" role="status">
  Reading the archive
  <progress value={progress} aria-label="Archive files read"></progress>
  {Math.floor(progress * 100)}%
  {#if address.view.range.kind !== 'auto'}
    <button class="link" onclick={() => address.go({ range: { kind: 'auto' } })}>Cancel</button>
  {/if}
</div>

<style>
  div {
    position: fixed;
    z-index: 1;
    right: 1rem;
    bottom: 1rem;
    display: flex;
    align-items: center;
    gap: 0.75rem;
    padding: 0.625rem 1rem;
    box-shadow: 0 0.5rem 2rem rgb(0 0 0 / 0.2);
    accent-color: var(--accent);
  }

  progress {
    width: 7rem;
  }
</style>
