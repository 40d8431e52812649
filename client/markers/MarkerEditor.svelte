<script lang="ts">
  import { iso } from '../../shared/time.ts';
  import { api } from '../shell/api.ts';
  import { momentOf } from '../ui/clock.ts';
  import Dialog from '../ui/Dialog.svelte';

  const { stream, time, onclose }: { stream: string; time: number; onclose(): void } = $props();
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
</Dialog>
