<script lang="ts">
  import type { Marker } from '../../shared/alerts.ts';
  import { iso } from '../../shared/time.ts';
  import { request, streamUrl } from '../shell/request.ts';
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
  onsubmit={() => request('POST', streamUrl(stream, 'markers'), { label, time: iso(time) })}
>
  <label>
    Label <input class="control" required maxlength="100" placeholder="Deploy 1.4.2" bind:value={label} />
  </label>
  {#snippet extra(attempt)}
    {#if near}<button
        type="button"
        class="control"
        onclick={() => attempt(() => request('DELETE', streamUrl(stream, `markers/${near.id}`)))}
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
