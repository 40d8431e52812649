<script lang="ts">
  const {
    label,
    tabs,
    chosen,
    onchange,
  }: { label: string; tabs: string[]; chosen: string; onchange(tab: string): void } = $props();
</script>

<nav class="tabs" aria-label={label}>
  {#each tabs as tab (tab)}<button
      aria-current={tab === chosen ? 'true' : undefined}
      onclick={() => onchange(tab)}
    >
      {tab}
    </button>{/each}
</nav>
