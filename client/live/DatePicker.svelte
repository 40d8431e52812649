<script lang="ts">
  import { untrack } from 'svelte';
  import { iso } from '../../shared/time.ts';
  import { address } from '../shell/address.svelte.ts';
  import { fromWallClock, zone, zoneOffset } from '../ui/clock.ts';
  import Dialog from '../ui/Dialog.svelte';

  const { period, onclose }: { period: { from: number; to: number }; onclose(): void } = $props();

  const local = (time: number) => iso(time + zoneOffset(time)).slice(0, 19);
  const dates = $state(untrack(() => ({ from: local(period.from), to: local(period.to) })));

  function show() {
    const [from = 0, to = 0] = [dates.from, dates.to].map((date) => fromWallClock(Date.parse(`${date}Z`)));
    address.go({ range: { kind: 'between', from, to: Math.max(from + 1000, to) } });
  }
</script>

<Dialog title="Choose dates ({zone()})" action="Show" {onclose} onsubmit={show}>
  <label>
    From <input class="control" type="datetime-local" step="1" required bind:value={dates.from} />
  </label>
  <label>
    To <input
      class="control"
      type="datetime-local"
      step="1"
      required
      min={dates.from}
      bind:value={dates.to}
    />
  </label>
</Dialog>
