<script lang="ts">
  import { patternFor } from './line.ts';

  const { text, words }: { text: string; words: string[] } = $props();

  /** Every second part is a match. */
  const parts = $derived(words.length > 0 ? text.split(patternFor(words)!) : [text]);
</script>

{#each parts as part, at (at)}{#if at % 2 === 1}<mark>{part}</mark>{:else}{part}{/if}{/each}

<style>
  mark {
    border-radius: 0.15rem;
    background: color-mix(in srgb, var(--accent) 24%, transparent);
    color: var(--text);
    font-weight: 650;
  }
</style>
