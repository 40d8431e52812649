<script lang="ts" generics="Row, Column extends string">
  import type { Sorting } from './sorting.svelte.ts';

  interface Props {
    sorting: Sorting<Row, Column>;
    column: Column;
    label: string;
    text?: boolean;
    width?: string;
  }
  const { sorting, column, label, text = false, width }: Props = $props();
  const chosen = $derived(sorting.column === column);
</script>

<th
  class:number={!text}
  style:width
  aria-sort={chosen ? (sorting.descending ? 'descending' : 'ascending') : undefined}
>
  <button type="button" class:chosen onclick={() => sorting.choose(column, text)}>
    {label}<span aria-hidden="true">{chosen ? (sorting.descending ? ' ↓' : ' ↑') : ''}</span>
  </button>
</th>

<style>
  button:hover,
  .chosen {
    color: var(--text);
  }
</style>
