<script lang="ts">
  import type { Snippet } from 'svelte';
  import Icon, { type IconName } from './Icon.svelte';

  const {
    icon = 'info',
    tone = 1,
    children,
  }: { icon?: IconName; tone?: number; children: Snippet } = $props();
</script>

<div class="notice tone{tone}">
  <span class="icon"><Icon name={icon} /></span>
  <p>{@render children()}</p>
</div>

<style>
  .notice {
    display: flex;
    gap: 0.5rem;
    padding: 0.55rem 1rem;
    border: 1px solid color-mix(in srgb, var(--tone) 25%, transparent);
    border-radius: 0.625rem;
    background: color-mix(in srgb, var(--tone) 8%, var(--card));
    overflow-wrap: anywhere;
  }

  .icon {
    color: var(--tone-text);
  }
</style>
