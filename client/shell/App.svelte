<script lang="ts">
  import { parentOf } from '../../shared/found.ts';
  import Banners from '../alerts/Banners.svelte';
  import { attention } from '../alerts/attention.svelte.ts';
  import Found from '../live/Found.svelte';
  import Live from '../live/Live.svelte';
  import Blank from '../ui/Blank.svelte';
  import Notice from '../ui/Notice.svelte';
  import { whenOf } from '../ui/clock.ts';
  import Header from './Header.svelte';
  import Loading from './Loading.svelte';
  import { connection } from './connection.svelte.ts';
  import { address } from './address.svelte.ts';

  const stream = $derived(
    connection.status?.streams.find(({ name }) => !address.view.stream || name === address.view.stream),
  );

  $effect.pre(() => {
    const isDated =
      stream?.dated || (connection.frame?.layout.dated && connection.frame.layout.stream === stream?.name);
    address.fixedZone =
      isDated && !['sources', 'search', 'exceptions'].includes(address.tab) ? 'UTC' : undefined;
  });
  // Logs with no requests among them would open on an empty stream.
  $effect(() => {
    if (address.view.stream || address.tab !== 'live' || !stream || stream.events > 0 || stream.reading)
      return;
    const filled = connection.status!.streams.find((one) => parentOf(one) === stream.name && one.events > 0);
    if (filled) address.amend({ stream: filled.name });
  });
  $effect(() => attention.show(stream ? `${stream.name} · streamgauge` : 'streamgauge'));
</script>

<div class="app">
  {#if connection.frame}<button
      class="control skip"
      onclick={() => document.getElementById('events')?.focus()}
    >
      Skip to the events
    </button>{/if}
  <Header {stream} />
  <main class="stack">
    {#if connection.lost}
      <Notice icon="warning" tone={5}>
        <strong>The server cannot be reached.</strong>
        {#if connection.heardAt}What you see is from {whenOf(connection.heardAt)}.{/if} Trying again…
      </Notice>
    {:else if stream?.outage}
      <Notice icon="warning" tone={5}>
        <strong>Events cannot be stored:</strong>
        {stream.outage}. They wait at their source meanwhile, and will be caught up on.
      </Notice>
    {/if}
    <div class="stack" class:stale={connection.lost || (stream?.outage && address.tab !== 'sources')}>
      {#if connection.status}<Banners />{/if}
      {#if !connection.status}
        <Blank title="Connecting…" />
      {:else if !stream}
        <Blank title="There is no stream “{address.view.stream}”">
          <p><a class="link" href="./">Open the first stream</a></p>
        </Blank>
      {:else if address.tab === 'search'}
        {#await import('../search/Search.svelte') then { default: Search }}<Search />{:catch}<Blank
            title="This tab could not be loaded"
          />{/await}
      {:else if address.tab === 'exceptions'}
        {#await import('../exceptions/Exceptions.svelte') then { default: Exceptions }}<Exceptions
          />{:catch}<Blank title="This tab could not be loaded" />{/await}
      {:else if address.tab === 'history'}
        {#await import('../history/History.svelte') then { default: History }}
          {#key stream.name}<History {stream} />{/key}
        {:catch}<Blank title="This tab could not be loaded" />{/await}
      {:else if address.tab === 'alerts'}
        {#await import('../alerts/Alerts.svelte') then { default: Alerts }}{#key stream.name}<Alerts
              {stream}
            />{/key}{:catch}<Blank title="This tab could not be loaded" />{/await}
      {:else if address.tab === 'dashboards'}
        {#await import('../dashboards/Dashboards.svelte') then { default: Dashboards }}<Dashboards
          />{:catch}<Blank title="This tab could not be loaded" />{/await}
      {:else if address.tab === 'sources'}
        {#await import('../sources/Sources.svelte') then { default: Sources }}{#key stream.name}<Sources
              {stream}
            />{/key}{:catch}<Blank title="This tab could not be loaded" />{/await}
      {:else}
        <Found {stream} />
        {#key stream.name}<Live {stream} />{/key}
      {/if}
    </div>
    {#if connection.status && address.extras.around}
      {#await import('../events/Around.svelte') then { default: Around }}
        {#key address.extras.around}<Around event={address.extras.around} />{/key}
      {:catch}<Notice>The lines around this one could not be loaded.</Notice>{/await}
    {/if}
    {#if stream?.loading !== undefined && !connection.lost}<Loading progress={stream.loading} />{/if}
  </main>
</div>

<style>
  .app {
    --margin: max(clamp(0.75rem, 2vw, 1.5rem), 50vw - 54rem);
  }

  main {
    padding: var(--gap) var(--margin) 2rem;
  }

  .stale {
    opacity: 0.5;
    filter: grayscale(0.7);
  }
</style>
