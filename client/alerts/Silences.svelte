<script lang="ts">
  import type { StreamStatus } from '../../shared/status.ts';
  import { api } from '../shell/api.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { whenOf } from '../ui/clock.ts';
  import { silencesOf } from './episodes.svelte.ts';

  const { stream }: { stream: StreamStatus } = $props();

  const silences = silencesOf(() => stream);
  const current = $derived(
    silences.value?.filter(({ until }) => Date.parse(until) > connection.heardAt) ?? [],
  );
  let failure = $state<string>();

  const endSilence = (id: string) =>
    api('DELETE /api/streams/:stream/silences/:id', { stream: stream.name, id }).catch(
      (error: Error) => (failure = error.message),
    );
</script>

{#if current.length > 0}
  <section class="card" aria-label="Silences">
    <header>
      <h2>Silences</h2>
      <span class="muted">
        {failure ?? 'The same trouble raises no banner until then. Anything worse or elsewhere does.'}
      </span>
    </header>
    <ul>
      {#each current as { id, message, until, by } (id)}
        <li>
          <p>
            {message}<br /><span class="muted">
              until {whenOf(Date.parse(until))}{by ? `, by ${by}` : ''}
            </span>
          </p>
          {#if connection.may('operator')}<button class="control" onclick={() => endSilence(id)}>
              End the silence
            </button>{/if}
        </li>
      {/each}
    </ul>
  </section>
{/if}

<style>
  li {
    display: flex;
    align-items: center;
    justify-content: space-between;
    gap: 1rem;
    padding: 0.6rem 1rem;
    border-top: 1px solid var(--grid);
    overflow-wrap: anywhere;
  }
</style>
