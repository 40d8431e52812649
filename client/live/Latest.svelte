<script lang="ts">
  import { untrack } from 'svelte';
  import { isAccessLog, type EventRecord } from '../../shared/columns.ts';
  import type { Frame } from '../../shared/frame.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { link } from '../shell/link.svelte.ts';
  import { place } from '../shell/place.svelte.ts';
  import { streamUrl } from '../shell/request.ts';
  import { dateOf, whenOf } from '../ui/clock.ts';
  import Icon from '../ui/Icon.svelte';
  import { toneOf } from '../ui/status.ts';
  import EventDetails from './EventDetails.svelte';
  import { cellOf, shownColumns } from './latest.ts';

  const { frame, onfilter }: { frame: Frame; onfilter(filter: Filter): void } = $props();

  const TYPING_MS = 250;
  const web = $derived(isAccessLog(frame.layout.columns));
  const noun = $derived(web ? 'requests' : 'events');
  const shown = $derived(shownColumns(frame.layout));

  let paused = $state(false);
  let opened = $state.raw<EventRecord>();
  let pointing = $state(false);
  let records = $state.raw<EventRecord[]>([]);
  let shownFor: string | undefined;
  $effect(() => {
    // A new question is answered even while paused.
    if (link.loading || ((paused || pointing) && shownFor === place.query)) return;
    records = frame.latest;
    shownFor = untrack(() => place.query);
  });
  const timeOf = (record: EventRecord) => Date.parse(record.time as string);
  const dated = $derived(records.some((record) => dateOf(timeOf(record)) !== dateOf(Date.now())));

  let typing: ReturnType<typeof setTimeout> | undefined;
  function search(text: string) {
    clearTimeout(typing);
    typing = setTimeout(() => place.amend({ search: text }), TYPING_MS);
  }
</script>

<section class="card" aria-label="Latest {noun}">
  <header>
    <h2>Latest {noun}</h2>
    {#if paused}<span class="badge tone4">Paused</span>{/if}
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
  <div class="scroll">
    <table>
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
      <tbody onpointerenter={() => (pointing = records.length > 0)} onpointerleave={() => (pointing = false)}>
        {#each records as record, index (index)}
          <tr>
            <td class="muted clip">
              <button title="Show all of this event" onclick={() => (opened = record)}>
                {whenOf(timeOf(record))}
              </button>
            </td>
            {#each shown as column (column.name)}
              {@const value = record[column.name]}
              {@const tone = web && column.name === 'status' && toneOf(value)}
              <td
                class="clip"
                class:number={column.numeric}
                class:muted={value === undefined || column.name === 'user_agent'}
              >
                <button
                  class="clip"
                  tabindex="-1"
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
                  </span>{#if web && column.name === 'path' && record.query}<span class="muted">
                      ?{record.query}
                    </span>{/if}
                </button>
              </td>
            {/each}
          </tr>
        {/each}
      </tbody>
    </table>
    {#if records.length === 0}<p class="muted">No {noun} match</p>{/if}
  </div>
</section>
{#if opened}<EventDetails record={opened} {onfilter} onclose={() => (opened = undefined)} />{/if}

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

  table {
    min-width: 54rem;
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

  p {
    padding: 9rem 0;
    text-align: center;
  }
</style>
