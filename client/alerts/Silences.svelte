<script lang="ts">
  import type { StreamStatus } from '../../shared/status.ts';
  import { api } from '../shell/api.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { whenOf } from '../ui/clock.ts';
  import Entries from './Entries.svelte';
  import { silencesOf } from './episodes.svelte.ts';

  const { stream }: { stream: StreamStatus } = $props();

  const silences = silencesOf(() => stream);
</script>

<Entries
  title="Silences"
  note="The same trouble raises no banner until then. Anything worse or elsewhere does."
  entries={silences.value?.filter(({ until }) => Date.parse(until) > connection.heardAt) ?? []}
  undo={{
    label: 'End the silence',
    run: ({ id }) => api('DELETE /api/streams/:stream/silences/:id', { stream: stream.name, id }),
  }}
>
  {#snippet row({ message, until, by })}
    {message}<br /><span class="muted">until {whenOf(Date.parse(until))}{by ? `, by ${by}` : ''}</span>
  {/snippet}
</Entries>
