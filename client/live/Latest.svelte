<script lang="ts">
  import { urlOf } from '../../shared/api-calls.ts';
  import type { Frame } from '../../shared/api/results.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { parseView } from '../../shared/view.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Icon from '../ui/Icon.svelte';
  import ColumnChooser from './ColumnChooser.svelte';
  import EventList from './EventList.svelte';
  import { areRequests, chosenColumns, rememberColumns, shownColumns } from './latest.ts';

  const { frame, onfilter }: { frame: Frame; onfilter(filter: Filter): void } = $props();

  const TYPING_MS = 250;
  const view = $derived(parseView(connection.shown));
  const listed = $derived({ records: frame.latest, filters: view.filters });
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
  let typing: ReturnType<typeof setTimeout> | undefined;
  function search(text: string) {
    clearTimeout(typing);
    typing = setTimeout(() => address.amend({ search: text }), TYPING_MS);
  }
  $effect(() => () => clearTimeout(typing));
</script>

<section class="card" id="events" tabindex="-1" aria-label="Latest {noun}">
  <header>
    <h2>Latest {noun}</h2>
    {#if paused}<span class="badge tone4">Paused</span>{/if}
    <div class="push">
      <input
        class="control"
        type="search"
        placeholder="Search"
        aria-label="Search {noun}"
        value={address.view.search}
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
      {#if connection.may('operator')}<a
          class="control"
          download
          title="Download all the {noun} that match, not just the latest"
          href={urlOf('GET /api/streams/:stream/events.csv', {
            stream: frame.layout.stream,
            view: address.view,
          })}
        >
          <Icon name="download" />CSV
        </a>{/if}
    </div>
  </header>
  {#key connection.shown}<EventList {view} {frame} {noun} {paused} columns={chosen} {onfilter} />{/key}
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
</style>
