<script lang="ts">
  import { OUTCOME, type EventRecord } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { cellOf, type Shown } from '../live/latest.ts';
  import { toneOf, toneOfLevel } from '../ui/status.ts';
  import Marked from './Marked.svelte';

  interface Props {
    record: EventRecord;
    shown: Shown[];
    words: string[];
    onfilter(filter: Filter): void;
  }
  const { record, shown, words, onfilter }: Props = $props();
</script>

{#each shown as column (column.name)}
  {@const { name, numeric } = column}
  {@const isUnlevelled =
    name === 'level' && !('level' in record) && ['error', 'warning'].includes(String(record[OUTCOME]))}
  {@const field = isUnlevelled ? OUTCOME : name}
  {@const value = record[field]}
  {@const tone =
    name === 'level' ? toneOfLevel(value) : (name === 'status' || name === OUTCOME) && toneOf(value)}
  <td class="clip" class:number={numeric} class:muted={value === undefined || name === 'user_agent'}>
    <button
      type="button"
      class="clip"
      title={String(value ?? '')}
      onclick={() => onfilter({ field, op: '=', value: value === undefined ? null : String(value) })}
    >
      <span class={tone ? `badge tone${tone}` : ''}>
        <Marked text={cellOf(value, column)} {words} />
      </span>{#if name === 'path' && record.query}<span class="muted">
          <Marked text="?{record.query}" {words} />
        </span>{/if}
    </button>
  </td>
{/each}

<style>
  td {
    padding-block: 0;
  }

  button {
    max-width: 100%;
    vertical-align: middle;
  }

  button:hover {
    text-decoration: underline;
  }
</style>
