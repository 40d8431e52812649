<script lang="ts">
  import type { Episode } from '../../shared/api/alerts.ts';
  import { parseFilter } from '../../shared/filter.ts';
  import { api } from '../shell/api.ts';

  const { episode }: { episode: Episode } = $props();

  const SILENCES = { '15m': 'for 15 min', '1h': 'for 1 h', '4h': 'for 4 h', '24h': 'for 24 h' };
  const ALL = '\0';
  let failure = $state<string>();

  const { id } = $derived(episode);

  function report(change: Promise<void>) {
    failure = undefined;
    change.catch((error: Error) => (failure = error.message));
  }

  const toggleAcknowledged = () =>
    report(api(`${episode.acknowledged ? 'DELETE' : 'POST'} /api/alerts/:id/acknowledge`, { id }));
  const silence = (length: string) =>
    report(api('POST /api/alerts/:id/silence', { id, body: { for: length } }));
  const endSilence = () => report(api('DELETE /api/alerts/:id/silence', { id }));

  function markGone({ currentTarget: menu }: { currentTarget: HTMLSelectElement }) {
    report(api('POST /api/alerts/:id/gone', { id, body: menu.value === ALL ? {} : { value: menu.value } }));
    menu.value = '';
  }
</script>

<div>
  {#if failure}<span>{failure}</span>{/if}
  {#if episode.missing?.length}
    <select class="control" aria-label="Gone for good" onchange={markGone}>
      <option value="">Gone for good</option>
      {#each episode.missing
        .slice(0, 200)
        .map((filter) => parseFilter(filter)!.value) as value (value)}<option>{value}</option>{/each}
      {#if episode.missing.length > 1}<option value={ALL}>All {episode.missing.length}</option>{/if}
    </select>
  {/if}
  {#if episode.silencedUntil}
    <button class="control" onclick={endSilence}>End the silence</button>
  {:else}
    <button class="control" onclick={toggleAcknowledged}>
      {episode.acknowledged ? 'Take back' : 'Acknowledge'}
    </button>
    <select class="control" aria-label="Silence" bind:value={() => '', silence}>
      <option value="" disabled>Silence</option>
      {#each Object.entries(SILENCES) as [length, words] (length)}<option value={length}>
          {words}
        </option>{/each}
    </select>
  {/if}
</div>

<style>
  select {
    max-width: 9rem;
  }

  div {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    justify-content: end;
    gap: 0.5rem;
  }

  .control {
    color: var(--text);
  }
</style>
