<script module lang="ts">
  export type Tool = 'list' | 'rule' | 'editor' | 'keep';
</script>

<script lang="ts">
  import type { Panel } from '../../shared/panels/registry.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import Icon, { type IconName } from '../ui/Icon.svelte';
  import { roving } from '../ui/roving.ts';

  const { panel, onchoose }: { panel: Panel; onchoose(tool: Tool): void } = $props();

  const admin = $derived(connection.may('admin'));
</script>

{#snippet button(tool: Tool, icon: IconName, title: string, label: string)}
  <button class="muted" {title} aria-label="{label} {panel.title}" onclick={() => onchoose(tool)}>
    <Icon name={icon} />
  </button>
{/snippet}

<span {@attach roving}>
  {#if panel.kind === 'board'}{@render button('list', 'expand', 'Show the full list', 'All of')}{/if}
  {#if admin && ['tile', 'chart', 'board', 'grid'].includes(panel.kind)}{@render button(
      'rule',
      'bell',
      'Alert on this',
      'Alert on this:',
    )}{/if}
  {#if admin}{@render button('keep', 'plus', 'Add to dashboard', 'Add to dashboard:')}{/if}
  {#if admin}{@render button('editor', 'pencil', 'Change or remove', 'Change')}{/if}
</span>

<style>
  span {
    display: flex;
    flex: none;
    margin-block: -0.25rem;
  }
  button {
    width: 1.5rem;
    height: 1.5rem;
    text-align: center;
  }
  button:hover {
    color: var(--accent);
  }
  @media (hover: hover) {
    :global(section:not(:hover)) span:not(:has(:focus-visible)) {
      width: 0;
      opacity: 0;
    }
  }
</style>
