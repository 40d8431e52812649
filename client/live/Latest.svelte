<script lang="ts">
  import { untrack } from 'svelte';
  import type { EventRecord } from '../../shared/columns.ts';
  import type { Frame } from '../../shared/frame.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { link } from '../shell/link.svelte.ts';
  import { place } from '../shell/place.svelte.ts';
  import { streamUrl } from '../shell/request.ts';

  import Icon from '../ui/Icon.svelte';
  import { Throttle } from '../ui/throttle.ts';

  import ColumnChooser from './ColumnChooser.svelte';
  import EventTable from './EventTable.svelte';
  import { Asking } from '../shell/ask.svelte.ts';
  import { writeView } from '../../shared/view.ts';
  import { areRequests, chosenColumns, rememberColumns, shownColumns } from './latest.ts';

  const { frame, onfilter }: { frame: Frame; onfilter(filter: Filter): void } = $props();

  const TYPING_MS = 250;
  const FIRST_PAGE = 50;
  let records = $state.raw<EventRecord[]>([]);
  const listed = $derived({ records, filters: place.view.filters });
  const web = $derived(areRequests(frame.layout, listed));
  const noun = $derived(web ? 'requests' : 'events');
  const stream = $derived(frame.layout.stream);
  let chosen = $derived(chosenColumns(stream));
  const shown = $derived(shownColumns(frame.layout, listed, chosen));
  let choosing = $state(false);
  function choose(names: string[] | undefined) {
    rememberColumns(frame.layout.stream, (chosen = names));
  }

  let paused = $state(false);
  let scrolled = $state(false);
  let ended = $state(false);
  let scroller = $state<HTMLElement>();
  const older = new Asking<EventRecord[]>();
  let pointing = $state(false);
  let shownFor: string | undefined;
  let wasSearching = false;
  const throttle = new Throttle();
  $effect(() => {
    // A new question is answered even while paused.
    const isHeld = paused || pointing || scrolled;
    if (link.loading || (isHeld && shownFor === place.query && frame.searched === undefined && !wasSearching))
      return;
    if (shownFor !== place.query) untrack(() => scroller?.scrollTo(0, 0));
    const [{ layout, latest, searched }, query] = [frame, untrack(() => place.query)];
    // Each view's first frame brings a new layout.
    return throttle.run([layout, query, searched === undefined], () => {
      untrack(older.cancel);
      [records, ended, wasSearching, shownFor] = [latest, false, searched !== undefined, query];
    });
  });

  async function more() {
    if (older.busy || ended || records.length < FIRST_PAGE) return;
    scrolled = true;
    const [before, upTo] = [records, records.at(-1)!.time as string];
    const skip = records.filter(({ time }) => time === upTo).length;
    const range = { kind: 'between', from: frame.period.from, to: frame.period.to } as const;
    await older.ask(
      'GET',
      streamUrl(stream, `events?${writeView({ ...place.view, range })}&upTo=${upTo}&skip=${skip}`),
    );
    if (records !== before || !older.value) return;
    [records, ended] = [[...records, ...older.value], older.value.length === 0];
  }

  /** The list holds still while it is scrolled, and goes on at its top. */
  function onscroll() {
    const { scrollTop, scrollHeight, clientHeight } = scroller!;
    scrolled = scrollTop > 0;
    if (scrolled && scrollHeight - scrollTop < 2 * clientHeight) void more();
  }

  let typing: ReturnType<typeof setTimeout> | undefined;
  function search(text: string) {
    clearTimeout(typing);
    typing = setTimeout(() => place.amend({ search: text }), TYPING_MS);
  }
</script>

<section class="card" aria-label="Latest {noun}">
  <header>
    <h2>Latest {noun}</h2>
    {#if paused}<span class="badge tone4">Paused</span>{:else if scrolled && frame.period.current}<button
        class="link"
        onclick={() => scroller!.scrollTo(0, 0)}
      >
        Back to the newest
      </button>{/if}
    <div class="push">
      <input
        class="control"
        type="search"
        placeholder="Search"
        aria-label="Search {noun}"
        value={place.view.search}
        oninput={(event) => search(event.currentTarget.value)}
      />
      <button class="control" onclick={() => (paused = !paused)}>
        <Icon name={paused ? 'play' : 'pause'} />{paused ? 'Resume' : 'Pause'}
      </button>
      <button
        class="control"
        aria-label="Choose columns"
        title="Choose columns"
        onclick={() => (choosing = true)}
      >
        <Icon name="columns" />
      </button>
      {#if link.role === 'admin'}<a
          class="control"
          download
          title="Download all the {noun} that match, not just the latest"
          href={streamUrl(frame.layout.stream, `events.csv?${place.query}`)}
        >
          <Icon name="download" />CSV
        </a>{/if}
    </div>
  </header>
  <div
    class="scroll"
    role="presentation"
    bind:this={scroller}
    {onscroll}
    onpointerenter={() => (pointing = records.length > 0)}
    onpointerleave={() => (pointing = false)}
  >
    <EventTable {records} {shown} {onfilter} />
    {#if frame.searched !== undefined}
      <p class="muted end">Searching… <progress aria-label="Searched" value={frame.searched}></progress></p>
    {:else if records.length === 0}<p class="muted">No {noun} match</p>
    {:else if records.length >= FIRST_PAGE}
      <p class="muted end">
        {#if ended}That is all of them.{:else}{older.failure?.message ?? ''}
          <button class="link" disabled={older.busy} onclick={more}>Show older</button>{/if}
      </p>
    {/if}
  </div>
</section>
{#if choosing}<ColumnChooser
    columns={frame.layout.columns}
    names={shown.map(({ name }) => name)}
    onchoose={choose}
    onclose={() => (choosing = false)}
  />{/if}

<style>
  header div {
    display: flex;
    gap: 0.5rem;
    min-width: 0;
  }

  input {
    width: 15rem;
    min-width: 0;
  }

  .scroll {
    height: 26rem;
  }

  .end {
    padding: 0.5rem;
  }
  .end button {
    min-height: 1.5rem;
  }

  p {
    padding: 9rem 0;
    text-align: center;
  }
</style>
