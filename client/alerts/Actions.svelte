<script lang="ts">
  import type { Episode } from '../../shared/alerts.ts';
  import { parseFilter } from '../../shared/filter.ts';
  import { request } from '../shell/request.ts';

  const { episode }: { episode: Episode } = $props();

  const SILENCES = { '15m': 'for 15 min', '1h': 'for 1 h', '4h': 'for 4 h', '24h': 'for 24 h' };
  const ALL = '\0';
  let failure = $state<string>();

  function act(method: string, action: string, body?: unknown) {
    failure = undefined;
    request(method, `api/alerts/${episode.id}/${action}`, body).catch(
      (error: Error) => (failure = error.message),
    );
  }

  function markGone({ currentTarget: menu }: { currentTarget: HTMLSelectElement }) {
    act('POST', 'gone', menu.value === ALL ? {} : { value: menu.value });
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
    <button class="control" onclick={() => act('DELETE', 'silence')}>End the silence</button>
  {:else}
    <button class="control" onclick={() => act(episode.acknowledged ? 'DELETE' : 'POST', 'acknowledge')}>
      {episode.acknowledged ? 'Take back' : 'Acknowledge'}
    </button>
    <select
      class="control"
      aria-label="Silence"
      bind:value={() => '', (length) => act('POST', 'silence', { for: length })}
    >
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
