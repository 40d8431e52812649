<script lang="ts">
  import { untrack } from 'svelte';
  import type { Frame } from '../../shared/api/results.ts';
  import type { EventRecord } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { phraseOf } from '../../shared/search.ts';
  import type { View } from '../../shared/view.ts';
  import EventTable from '../events/EventTable.svelte';
  import { address } from '../shell/address.svelte.ts';
  import { Resource } from '../shell/resource.svelte.ts';
  import { Throttle } from '../ui/throttle.ts';
  import { shownColumns } from './latest.ts';
  import { dayAndTime } from './reach.ts';

  interface Props {
    /** It lives for one view only, so it never holds another's events. */
    view: View;
    frame: Frame;
    noun: string;
    paused: boolean;
    columns: string[] | undefined;
    onfilter(filter: Filter): void;
  }

  const { view, frame, noun, paused, columns, onfilter }: Props = $props();

  const FIRST_PAGE = 50;

  let held = $state.raw(untrack(() => frame));
  let earlier = $state.raw<EventRecord[]>([]);
  let [isReading, ended] = $state([false, false]);
  let table = $state<EventTable>();
  const older = new Resource('GET /api/streams/:stream/events');
  const throttle = new Throttle();

  const records = $derived([...held.latest, ...earlier]);
  const isSearching = $derived(held.searched !== undefined);

  $effect(() => {
    // A search is seen through to its end, even while paused.
    if ((paused || isReading) && !untrack(() => isSearching)) return;
    const next = frame;
    return throttle.run([next.searched === undefined], () => {
      untrack(older.cancel);
      [held, earlier, ended] = [next, [], false];
    });
  });
  $effect(() => older.cancel);

  async function more() {
    if (older.busy || ended || isSearching || records.length < FIRST_PAGE) return;
    const [before, upTo] = [records, records.at(-1)!.time as string];
    const skip = records.filter(({ time }) => time === upTo).length;
    const range = { kind: 'between', from: held.period.from, to: held.period.to } as const;
    await older.load({ stream: held.layout.stream, view: { ...view, range }, query: { upTo, skip } });
    if (records === before && older.value)
      [earlier, ended] = [[...earlier, ...older.value], older.value.length === 0];
  }
</script>

<div class="frame">
  {#if isReading && !paused && frame.latest[0]?.time !== held.latest[0]?.time}<button
      class="control"
      onclick={() => table!.rewind()}
    >
      Back to the newest
    </button>{/if}
  <EventTable
    bind:this={table}
    rows={records.map((fields) => ({ stream: held.layout.stream, fields }))}
    shown={shownColumns(frame.layout, { records: held.latest, filters: view.filters }, columns)}
    words={view.search ? [view.search] : []}
    {onfilter}
    onnear={(end) => end === 'bottom' && isReading && more()}
    onreading={(now) => (isReading = now)}
  >
    {#snippet foot()}
      {#if isSearching}
        <p class="muted end">Searching… <progress aria-label="Searched" value={held.searched}></progress></p>
      {:else if frame.removed && (records.length < FIRST_PAGE || ended)}
        <p class="muted" class:end={records.length > 0}>
          Single {noun} are kept only since {dayAndTime(frame.removed.before)}.
        </p>
      {:else if records.length === 0}
        <p class="muted">
          <span>No {noun} match</span>
          {#if view.search}<br /><a class="link" {...address.linkToSearch(phraseOf(view.search))}>
              Search every stream, over all time
            </a>{/if}
        </p>
      {:else if records.length >= FIRST_PAGE}
        <p class="muted end">
          {#if ended}That is all of them.{:else}{older.failure?.message ?? ''}
            <button class="link" disabled={older.busy} onclick={more}>Show older</button>{/if}
        </p>
      {/if}
    {/snippet}
  </EventTable>
</div>

<style>
  .frame {
    --list-height: 26rem;
    position: relative;
  }

  .control {
    position: absolute;
    z-index: 2;
    top: 2.5rem;
    left: 50%;
    translate: -50%;
    box-shadow: 0 0.25rem 1rem rgb(0 0 0 / 0.15);
  }

  p {
    padding: 9rem 0;
    text-align: center;
  }

  .end {
    padding: 0.5rem;
  }

  .end button {
    min-height: 1.5rem;
  }
</style>
