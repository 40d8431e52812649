<script lang="ts">
  import type { StreamStatus } from '../../shared/status.ts';
  import Live from '../live/Live.svelte';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import Overview from './Overview.svelte';
  import Trends from './Trends.svelte';
  import { resource } from '../shell/resource.svelte.ts';
  import { openingRange } from './opening.ts';
  import { dayAndTime } from '../live/reach.ts';
  import Notice from '../ui/Notice.svelte';

  const { stream }: { stream: StreamStatus } = $props();

  const PARTS = { panels: 'Panels', trends: 'Trends', sql: 'SQL' };
  const offered = $derived(
    Object.entries(PARTS).filter(([part]) => part !== 'sql' || connection.may('operator')),
  );
  const shown = $derived(offered.find(([part]) => part === address.extras.show)?.[0] ?? 'panels');
  // It is asked for again as archives are read, and as the stream grows by a few percent.
  const reloadOn = () =>
    `${connection.live} ${stream.loading} ${Math.round(30 * Math.log(1 + stream.events))}`;
  const timeline = resource('GET /api/streams/:stream/timeline', () => ({ stream: stream.name }), {
    reloadOn,
  });
  const layout = resource('GET /api/streams/:stream/layout', () => ({ stream: stream.name }), { reloadOn });

  $effect(() => {
    // While archives are being read, the timeline still lacks some that are about to come.
    if (stream.loading !== undefined) return;
    if (!timeline.value || timeline.busy || address.view.range.kind !== 'auto') return;
    const range = openingRange(timeline.value, Date.now());
    if (range) address.amend({ range });
  });
</script>

{#if timeline.value && layout.value}
  <Overview timeline={timeline.value} />
  <nav class="tabs" aria-label="History">
    {#each offered as [part, label] (part)}
      <a
        {...address.linkTo({}, 'history', { show: part, shape: undefined })}
        aria-current={shown === part ? 'page' : undefined}
      >
        {label}
      </a>
    {/each}
  </nav>
  {#if shown === 'sql'}
    {#if stream.eventsFrom !== undefined}<Notice icon="clock">
        SQL sees single events, which are kept since {dayAndTime(stream.eventsFrom)}.
      </Notice>{/if}
    {#await import('./Sql.svelte') then { default: Sql }}<Sql {stream} layout={layout.value} />{:catch}<Blank
        title="The editor could not be loaded"
      />{/await}
  {:else if shown === 'trends'}
    <Trends {stream} timeline={timeline.value} layout={layout.value} />
  {:else}
    <Live {stream} past />
  {/if}
{:else if timeline.value === null}
  <Blank title="There is no history yet">
    <p>
      Every event that is read stays here. To add what was captured before, give a folder of Capture or
      Parquet files as a PATH, or under <code>archives</code> in the configuration.
    </p>
  </Blank>
{:else}
  <Blank title={timeline.failure?.message ?? 'Loading…'} />
{/if}
