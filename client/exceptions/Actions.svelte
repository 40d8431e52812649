<script lang="ts">
  import type { ExceptionAction, ExceptionGroup } from '../../shared/api/exceptions.ts';
  import { api } from '../shell/api.ts';
  import { connection } from '../shell/connection.svelte.ts';

  const { group, ondone }: { group: ExceptionGroup; ondone(): unknown } = $props();

  /** A button changes under the pointer once it has acted, so the second click of a double click is not taken. */
  const DOUBLE_CLICK_MS = 500;
  let actedAt = 0;
  let failure = $state<string>();

  async function act(action: ExceptionAction) {
    if (Date.now() - actedAt < DOUBLE_CLICK_MS) return;
    [actedAt, failure] = [Date.now(), undefined];
    await api(`POST /api/exceptions/:id/${action}`, { id: group.id }).then(
      ondone,
      (error: Error) => (failure = error.message),
    );
  }
</script>

{#if connection.may('operator')}
  <div>
    {#if failure}<span class="badge tone5" role="status">{failure}</span>{/if}
    {#if group.state === 'resolved' || group.state === 'ignored'}
      <button class="control" onclick={() => act('reopen')}>Reopen</button>
    {:else}
      <button class="control" title="Warn if it is thrown again" onclick={() => act('resolve')}>
        Resolve
      </button>
      <button class="control" title="Keep counting it, and never warn" onclick={() => act('ignore')}>
        Ignore
      </button>
    {/if}
  </div>
{/if}

<style>
  div {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    justify-content: end;
    gap: 0.5rem;
    min-width: 8.75rem;
  }
</style>
