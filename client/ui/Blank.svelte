<script lang="ts">
  import type { Snippet } from 'svelte';

  const { title, children }: { title: string; children?: Snippet } = $props();
</script>

<section class="card">
  <svg viewBox="0 0 120 32" aria-hidden="true">
    <path d="M2 18h22c6 0 6-12 12-12s6 20 12 20 6-14 12-14 6 6 12 6h46" />
  </svg>
  <h2>{title}</h2>
  <div class="muted stack">{@render children?.()}</div>
</section>

<style>
  section {
    display: grid;
    justify-items: center;
    gap: 0.625rem;
    padding: 5rem 1.5rem;
    text-align: center;
    overflow-wrap: anywhere;
  }

  h2 {
    font-size: 1.125rem;
  }

  div {
    max-width: 44rem;
  }

  svg {
    width: 7.5rem;
    fill: none;
    stroke: var(--accent);
    stroke-linecap: round;
    stroke-width: 2.5;
  }
</style>
