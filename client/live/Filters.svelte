<script lang="ts">
  import { IGNORED, type Column } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { fieldsOf, isAccessLog } from '../../shared/meaning.ts';
  import { MINUTE } from '../../shared/time.ts';
  import { api } from '../shell/api.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Dialog from '../ui/Dialog.svelte';
  import Icon from '../ui/Icon.svelte';
  import { describeFilter, includes, OPERATOR_WORDS, SHORTCUTS, toggled } from './filters.ts';

  const { columns, ofRequests = isAccessLog(columns) }: { columns: Column[]; ofRequests?: boolean } =
    $props();

  const filters = $derived(address.view.filters);
  const fields = $derived(fieldsOf(columns).map(({ name }) => name));
  const shortcuts = $derived(
    ofRequests
      ? SHORTCUTS.filter(
          ({ filter }) => !includes(filters, filter) && (filter.field !== 'bot' || fields.includes('bot')),
        )
      : [],
  );
  let draft = $state<Filter>();
  $effect(() => void (address.query, (draft = undefined)));
  const adding = (filter: Filter) => (includes(filters, filter) ? filters : [...filters, filter]);

  /** The server knows which patterns and networks are valid, so it is asked before the page leaves this view. */
  async function add(filter: Filter) {
    if (/[/@]=$/.test(filter.op))
      await api('GET /api/streams/:stream/events', {
        stream: address.view.stream || connection.status!.streams[0]!.name,
        view: { range: { kind: 'last', span: MINUTE }, filters: [filter] },
      });
    address.go({ filters: adding(filter) });
  }
</script>

<button
  class="control"
  onclick={() => (draft = { field: fields.includes('path') ? 'path' : fields[0]!, op: '=', value: '' })}
>
  <Icon name="filter" /> Filter
</button>
{#each shortcuts as { label, filter } (label)}
  <button class="control muted" onclick={() => address.go({ filters: toggled(filters, filter) })}>
    {label}
  </button>
{/each}
{#each filters as filter, index (index)}
  <button
    class="chip"
    class:negative={filter.op[0] === '!'}
    aria-label="Remove filter: {describeFilter(filter)}"
    title={describeFilter(filter)}
    onclick={() => address.go({ filters: toggled(filters, filter) })}
  >
    <span class="clip">
      {#if filter.field === IGNORED}{describeFilter(filter)}{:else}{filter.field}
        {OPERATOR_WORDS[filter.op]} <b>{filter.value ?? 'empty'}</b>{/if}
    </span>
    <Icon name="close" />
  </button>
{/each}
{#if filters.length > 1}<button class="link" onclick={() => address.go({ filters: [] })}>Clear</button>{/if}

{#if draft}
  <Dialog
    title="Add a filter"
    action="Add"
    onclose={() => (draft = undefined)}
    onsubmit={() => add({ ...draft!, value: draft!.value || null })}
  >
    <label>
      Field
      <select class="control" bind:value={draft.field}>
        {#each fields as field (field)}<option>{field}</option>{/each}
      </select>
    </label>
    <label>
      Test
      <select class="control" bind:value={draft.op}>
        {#each Object.entries(OPERATOR_WORDS) as [op, word] (op)}<option value={op}>{word}</option>{/each}
      </select>
    </label>
    <label>
      Value <input
        class="control"
        placeholder={draft.op.endsWith('@=')
          ? '10.0.0.0/8'
          : draft.op.endsWith('/=')
            ? '^/api/v[12]/'
            : 'empty'}
        bind:value={draft.value}
      />
    </label>
  </Dialog>
{/if}

<style>
  .chip {
    display: inline-flex;
    align-items: center;
    gap: 0.375rem;
    max-width: min(24rem, 100%);
    height: 2rem;
    padding: 0 0.5rem 0 0.7rem;
    border-radius: 0.5rem;
    background: color-mix(in srgb, var(--accent) 13%, var(--card));
    color: var(--accent);
  }

  .negative b {
    text-decoration: line-through;
  }

  b {
    font-weight: 600;
  }
</style>
