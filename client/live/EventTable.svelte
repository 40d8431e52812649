<script lang="ts">
  import { OUTCOME, type EventRecord } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { dateOf, whenOf } from '../ui/clock.ts';
  import { roving } from '../ui/roving.ts';
  import { toneOf, toneOfLevel } from '../ui/status.ts';
  import EventDetails from './EventDetails.svelte';
  import { cellOf, timeOf, type Shown } from './latest.ts';

  const {
    records,
    shown,
    onfilter,
  }: { records: EventRecord[]; shown: Shown[]; onfilter(filter: Filter): void } = $props();

  let opened = $state.raw<EventRecord>();
  const dated = $derived(
    [records[0], records.at(-1)].some((record) => record && dateOf(timeOf(record)) !== dateOf(Date.now())),
  );
</script>

<table style:min-width="{Math.max(54, 8 * shown.length)}rem">
  <thead>
    <tr>
      <th style:width="{dated ? 11.5 : 6}rem">Time</th>
      {#each shown as { name, label, width, numeric } (name)}
        <th class="clip" class:number={numeric} style:width={width && `${width}rem`} title={name}>
          {label}
        </th>
      {/each}
    </tr>
  </thead>
  <tbody {@attach roving}>
    {#each records as record, index (index)}
      <tr>
        <td class="muted clip">
          <button title="Show all of this event" onclick={() => (opened = record)}>
            {whenOf(timeOf(record))}
          </button>
        </td>
        {#each shown as column (column.name)}
          {@const value = record[column.name]}
          {@const tone =
            column.name === 'level'
              ? toneOfLevel(value)
              : (column.name === 'status' || column.name === OUTCOME) && toneOf(value)}
          <td
            class="clip"
            class:number={column.numeric}
            class:muted={value === undefined || column.name === 'user_agent'}
          >
            <button
              class="clip"
              title={String(value ?? '')}
              onclick={() =>
                onfilter({
                  field: column.name,
                  op: '=',
                  value: value === undefined ? null : String(value),
                })}
            >
              <span class={tone ? `badge tone${tone}` : ''}>
                {cellOf(value, column)}
              </span>{#if column.name === 'path' && record.query}<span class="muted">
                  ?{record.query}
                </span>{/if}
            </button>
          </td>
        {/each}
      </tr>
    {/each}
  </tbody>
</table>
{#if opened}<EventDetails record={opened} {onfilter} onclose={() => (opened = undefined)} />{/if}

<style>
  table {
    table-layout: fixed;
  }
  tbody tr:hover {
    background: var(--sunken);
  }
  td button {
    max-width: 100%;
    vertical-align: bottom;
  }
  td button:hover {
    text-decoration: underline;
  }
</style>
