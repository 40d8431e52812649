<script lang="ts">
  import type { EventRecord } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { momentOf } from '../ui/clock.ts';
  import Dialog from '../ui/Dialog.svelte';
  import { floorTo, MINUTE } from '../../shared/time.ts';
  import { place } from '../shell/place.svelte.ts';

  const {
    record,
    onfilter,
    onclose,
  }: { record: EventRecord; onfilter(filter: Filter): void; onclose(): void } = $props();

  const AROUND = 5 * MINUTE;
  function showClient() {
    const time = floorTo(Date.parse(record.time as string), MINUTE);
    const range = { kind: 'between', from: time - AROUND, to: time + AROUND + MINUTE } as const;
    place.go(
      { range, search: '', filters: [{ field: 'client', op: '=', value: String(record.client) }] },
      'live',
    );
  }
</script>

<Dialog wide title="The event at {momentOf(Date.parse(record.time as string))}" {onclose}>
  <dl>
    {#each Object.entries(record) as [field, value] (field)}
      <dt class="muted">{field}</dt>
      <dd>
        <button
          title="Show only events with this value"
          onclick={() => onfilter({ field, op: '=', value: String(value) })}
        >
          {value}
        </button>
      </dd>
    {/each}
  </dl>
  {#snippet extra(attempt)}
    {#if record.client}<button type="button" class="control" onclick={() => attempt(showClient)}>
        What this client did around then
      </button>{/if}
  {/snippet}
</Dialog>

<style>
  dl {
    display: grid;
    grid-template-columns: fit-content(40%) minmax(0, 1fr);
    max-height: 65vh;
    margin: 0;
    overflow: auto;
    overflow-wrap: anywhere;
  }

  dt,
  dd {
    margin: 0;
    padding: 0.3rem 1rem 0.3rem 0;
    border-top: 1px solid var(--grid);
  }

  dd button {
    user-select: text;
  }

  dd button:hover {
    color: var(--accent);
  }
</style>
