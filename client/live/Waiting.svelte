<script lang="ts">
  import { connection } from '../shell/connection.svelte.ts';
  import { parentOf } from '../../shared/found.ts';
  import { counted } from '../../shared/numbers.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { address } from '../shell/address.svelte.ts';
  import { resource } from '../shell/resource.svelte.ts';
  import Blank from '../ui/Blank.svelte';

  const { stream }: { stream: StreamStatus } = $props();
  const report = resource('GET /api/streams/:stream/sources', () => ({ stream: stream.name }), {
    pollMs: 1000,
    keepsValue: true,
  });
</script>

<Blank
  title={stream.reading
    ? 'Reading…'
    : stream.failing
      ? 'Nothing could be read yet'
      : 'Waiting for the first event'}
>
  <p>
    Events appear here as soon as they are written. You can also drop in an old log; there is no need to
    reload.
  </p>
  {#each connection.status?.streams.filter((one) => parentOf(one) === stream.name && one.events > 0) ?? [] as { name, events } (name)}
    <p>
      <a class="link" {...address.linkTo({ stream: name })}>
        The stream “{name}” has {counted(events, 'event')} from the same logs
      </a>
    </p>
  {/each}
  <ul>
    {#each report.value?.inputs.slice(0, 5) ?? [] as { name, note, state }, index (index)}
      <li><code>{name}</code> {note ?? state}</li>
    {/each}
  </ul>
  <p><a class="link" {...address.linkTo({}, 'sources')}>See the sources</a></p>
</Blank>

<style>
  ul {
    line-height: 2;
  }
</style>
