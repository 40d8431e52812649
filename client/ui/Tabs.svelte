<script lang="ts">
  const {
    label,
    tabs,
    chosen,
    onchange,
  }: { label: string; tabs: string[]; chosen: string; onchange(tab: string): void } = $props();
</script>

<nav aria-label={label}>
  {#each tabs as tab (tab)}<button
      aria-current={tab === chosen ? 'true' : undefined}
      onclick={() => onchange(tab)}
    >
      {tab}
    </button>{/each}
</nav>

<style>
  nav {
    display: flex;
    flex-wrap: wrap;
    gap: 0.25rem;
    border-bottom: 1px solid var(--line);
  }
  button {
    margin-bottom: -1px;
    padding: 0.25rem 0.75rem 0.5rem;
    border-bottom: 2px solid transparent;
    color: var(--muted);
    font-size: 0.875rem;
    font-weight: 550;
  }
  button:hover,
  [aria-current] {
    color: var(--text);
  }
  [aria-current] {
    border-color: var(--accent);
  }
</style>
