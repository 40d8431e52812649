<script lang="ts">
  import { labelOfField } from '../../shared/columns.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { api } from '../shell/api.ts';
  import { whenOf } from '../ui/clock.ts';
  import Entries from './Entries.svelte';
  import { goneOf } from './episodes.svelte.ts';

  const { stream }: { stream: StreamStatus } = $props();

  const gone = goneOf(() => stream);
</script>

<Entries
  title="Gone for good"
  note="Their silence raises no alert, and grids leave them out. One that reports again is watched again."
  entries={gone.value ?? []}
  undo={{
    label: 'Watch again',
    run: ({ field, value }) =>
      api('DELETE /api/streams/:stream/gone', { stream: stream.name, query: { field, value } }),
  }}
>
  {#snippet row({ field, value, time, by })}
    <b>{value}</b>
    <span class="muted">
      {labelOfField(field)} · marked at {whenOf(Date.parse(time))}{by ? ` by ${by}` : ''}
    </span>
  {/snippet}
</Entries>
