<script lang="ts">
  import { IGNORED, isRequestId, type EventRecord } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { floorTo, MINUTE } from '../../shared/time.ts';
  import { address } from '../shell/address.svelte.ts';
  import Dialog from '../ui/Dialog.svelte';
  import { momentOf } from '../ui/clock.ts';
  import RequestLines from './RequestLines.svelte';
  import Trace from './Trace.svelte';

  const {
    record,
    onfilter,
    onclose,
  }: { record: EventRecord; onfilter(filter: Filter): void; onclose(): void } = $props();

  const AROUND = 5 * MINUTE;
  const id = $derived(
    Object.entries(record).find(([field, value]) => isRequestId(field) && String(value).length > 3)?.[1],
  );
  let following = $state(false);

  function showClient() {
    const time = floorTo(Date.parse(record.time as string), MINUTE);
    const range = { kind: 'between', from: time - AROUND, to: time + AROUND + MINUTE } as const;
    address.go(
      { range, search: '', filters: [{ field: 'client', op: '=', value: String(record.client) }] },
      'live',
    );
  }
</script>

<Dialog wide title="The event at {momentOf(Date.parse(record.time as string))}" {onclose}>
  {#if following}<RequestLines id={String(id)} time={record.time as string} />{:else}
    {#if record.stack}<Trace stack={String(record.stack)} />{/if}
    <dl>
      {#each Object.entries(record).filter(([field]) => field !== 'stack' && field !== IGNORED) as [field, value] (field)}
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
    </dl>{/if}
  {#snippet extra(attempt)}
    {#if id && !following}<button type="button" class="control" onclick={() => (following = true)}>
        This request in every stream
      </button>{/if}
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
    white-space: pre-wrap;
  }

  dd button:hover {
    color: var(--accent);
  }
</style>
