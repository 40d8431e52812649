<script lang="ts">
  import type { Filter } from '../../shared/filter.ts';
  import Icon from '../ui/Icon.svelte';
  import { OPERATOR_WORDS } from './filters.ts';

  interface Props {
    label: string;
    fields: string[];
    filters: Filter[] | undefined;
  }

  let { label, fields, filters = $bindable() }: Props = $props();

  const change = (index: number, part: Partial<Filter>) =>
    (filters = filters!.with(index, { ...filters![index]!, ...part }));
</script>

<div class="labelled">
  {label}
  <div class="rows" role="group" aria-label={label}>
    {#each filters ?? [] as filter, index (index)}
      <div class="row">
        <select
          class="control"
          aria-label="Field"
          bind:value={() => filter.field, (field) => change(index, { field })}
        >
          {#each new Set([filter.field, ...fields]) as field (field)}<option>{field}</option>{/each}
        </select>
        <select class="control" aria-label="Test" bind:value={() => filter.op, (op) => change(index, { op })}>
          {#each Object.entries(OPERATOR_WORDS) as [op, word] (op)}<option value={op}>{word}</option>{/each}
        </select>
        <input
          class="control"
          aria-label="Value"
          placeholder="empty"
          bind:value={() => filter.value ?? '', (value) => change(index, { value: value || null })}
        />
        <button
          type="button"
          class="muted"
          aria-label="Remove this condition"
          onclick={() => (filters = filters!.toSpliced(index, 1))}
        >
          <Icon name="close" />
        </button>
      </div>
    {/each}
    <button
      type="button"
      class="link"
      onclick={() => (filters = [...(filters ?? []), { field: fields[0] ?? '', op: '=', value: null }])}
    >
      Add a condition
    </button>
  </div>
</div>

<style>
  .rows {
    display: grid;
    justify-items: start;
    gap: 0.375rem;
  }

  .row {
    display: grid;
    grid-template-columns: minmax(0, 4fr) minmax(0, 3fr) minmax(0, 4fr) 1.5rem;
    gap: 0.25rem;
    width: 100%;
  }

  .control {
    padding-inline: 0.4rem;
  }

  button {
    min-height: 1.5rem;
  }
</style>
