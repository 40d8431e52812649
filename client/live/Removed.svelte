<script lang="ts">
  import type { Frame } from '../../shared/api/results.ts';
  import Notice from '../ui/Notice.svelte';
  import { caveatsOf, dayAndTime } from './reach.ts';

  const { removed }: { removed: NonNullable<Frame['removed']> } = $props();
</script>

<Notice icon="clock">
  <span data-testid="removed">
    {#if removed.reach.fromRollups}
      <strong>From rollups.</strong> Single events are kept since {dayAndTime(removed.before)}. Before that,
      the numbers are stored totals.
      {caveatsOf(removed.reach, { fromRollups: true })}
    {:else}
      <strong>Counted since {dayAndTime(removed.before)}.</strong> This needs single events, and retention has removed
      the earlier ones.
    {/if}
  </span>
</Notice>
