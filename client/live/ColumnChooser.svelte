<script lang="ts">
  import { untrack } from 'svelte';
  import type { Column } from '../../shared/columns.ts';
  import Dialog from '../ui/Dialog.svelte';

  interface Props {
    columns: Column[];
    names: string[];
    onchoose(names: string[] | undefined): void;
    onclose(): void;
  }
  const { columns, names, onchoose, onclose }: Props = $props();

  let ticked = $state(untrack(() => names));
  /** Columns that stay keep their places. */
  const save = () => onchoose([...new Set([...names.filter((name) => ticked.includes(name)), ...ticked])]);
</script>

<Dialog title="Columns" action="Save" {onclose} onsubmit={save}>
  <div>
    {#each columns.filter(({ name, filled }) => filled && name !== 'time') as { name } (name)}
      <label>
        <input type="checkbox" value={name} bind:group={ticked} /><span class="clip" title={name}>
          {name}
        </span>
      </label>
    {/each}
  </div>
  {#snippet extra(attempt)}<button
      type="button"
      class="control"
      onclick={() => attempt(() => onchoose(undefined))}
    >
      Reset
    </button>{/snippet}
</Dialog>

<style>
  div {
    display: grid;
    grid-template-columns: repeat(2, minmax(0, 1fr));
    max-height: 60vh;
    overflow: auto;
    accent-color: var(--accent);
  }
  label {
    display: flex;
    align-items: center;
    gap: 0.25rem;
    min-height: 1.75rem;
  }
</style>
