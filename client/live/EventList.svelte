<script lang="ts">
  import { untrack } from 'svelte';
  import type { Frame } from '../../shared/api/results.ts';
  import type { EventRecord } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import type { View } from '../../shared/view.ts';
  import { Resource } from '../shell/resource.svelte.ts';
  import { Throttle } from '../ui/throttle.ts';
  import EventTable from './EventTable.svelte';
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
  let [scrolled, pointing, ended] = $state([false, false, false]);
  let scroller = $state<HTMLElement>();
  const older = new Resource('GET /api/streams/:stream/events');
  const throttle = new Throttle();

  const records = $derived([...held.latest, ...earlier]);
  const isSearching = $derived(held.searched !== undefined);

  $effect(() => {
    // A search is seen through to its end, even while paused.
    if ((paused || pointing || scrolled) && !untrack(() => isSearching)) return;
    const next = frame;
    return throttle.run([next.searched === undefined], () => {
      untrack(older.cancel);
      [held, earlier, ended] = [next, [], false];
    });
  });
  $effect(() => older.cancel);

  async function more() {
    if (older.busy || ended || isSearching || records.length < FIRST_PAGE) return;
    scrolled = true;
    const [before, upTo] = [records, records.at(-1)!.time as string];
    const skip = records.filter(({ time }) => time === upTo).length;
    const range = { kind: 'between', from: held.period.from, to: held.period.to } as const;
    await older.load({ stream: held.layout.stream, view: { ...view, range }, query: { upTo, skip } });
    if (records === before && older.value)
      [earlier, ended] = [[...earlier, ...older.value], older.value.length === 0];
  }

  /** The list holds still while it is scrolled, and goes on at its top. */
  function onscroll() {
    const { scrollTop, scrollHeight, clientHeight } = scroller!;
    scrolled = scrollTop > 0;
    if (scrolled && scrollHeight - scrollTop < 2 * clientHeight) void more();
  }
</script>

<div class="frame">
  {#if scrolled && !paused && frame.period.current}<button
      class="control"
      onclick={() => scroller!.scrollTo(0, 0)}
    >
      Back to the newest
    </button>{/if}
  <div
    class="scroll"
    role="presentation"
    bind:this={scroller}
    {onscroll}
    onpointerenter={() => (pointing = records.length > 0)}
    onpointerleave={() => (pointing = false)}
  >
    <EventTable
      {records}
      shown={shownColumns(frame.layout, { records: held.latest, filters: view.filters }, columns)}
      {onfilter}
    />
    {#if isSearching}
      <p class="muted end">Searching… <progress aria-label="Searched" value={held.searched}></progress></p>
    {:else if frame.removed && (records.length < FIRST_PAGE || ended)}
      <p class="muted" class:end={records.length > 0}>
        Single {noun} are kept only since {dayAndTime(frame.removed.before)}.
      </p>
    {:else if records.length === 0}<p class="muted">No {noun} match</p>
    {:else if records.length >= FIRST_PAGE}
      <p class="muted end">
        {#if ended}That is all of them.{:else}{older.failure?.message ?? ''}
          <button class="link" disabled={older.busy} onclick={more}>Show older</button>{/if}
      </p>
    {/if}
  </div>
</div>

<style>
  .frame {
    position: relative;
  }

  .control {
    position: absolute;
    z-index: 1;
    top: 2.5rem;
    left: 50%;
    translate: -50%;
    box-shadow: 0 0.25rem 1rem rgb(0 0 0 / 0.15);
  }

  .scroll {
    height: 26rem;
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
