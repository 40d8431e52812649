<script lang="ts">
  import type { Marker } from '../../shared/api/alerts.ts';
  import { iso } from '../../shared/time.ts';
  import { api } from '../shell/api.ts';
  import { momentOf } from '../ui/clock.ts';
  import Dialog from '../ui/Dialog.svelte';

  /** `near` is a marker that was there already. */
  const { stream, time, near, onclose }: { stream: string; time: number; near?: Marker; onclose(): void } =
    $props();
  let label = $state('');
</script>

<Dialog
  title="Mark {momentOf(time)}"
  action="Add"
  {onclose}
  onsubmit={() => api('POST /api/streams/:stream/markers', { stream, body: { label, time: iso(time) } })}
>
  <label>
    Label <input class="control" required maxlength="100" placeholder="Deploy 1.4.2" bind:value={label} />
  </label>
  {#snippet extra(attempt)}
    {#if near}<button
        type="button"
        class="control"
        onclick={() => attempt(() => api('DELETE /api/streams/:stream/markers/:id', { stream, id: near.id }))}
      >
        <span class="clip">Remove “{near.label}”</span>
      </button>{/if}
  {/snippet}
</Dialog>

<style>
  button {
    max-width: 13rem;
  }
</style>
