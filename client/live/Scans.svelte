<script lang="ts">
  import type { Filter } from '../../shared/filter.ts';
  import { counted, short } from '../../shared/numbers.ts';
  import { MINUTE } from '../../shared/time.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import { resource } from '../shell/resource.svelte.ts';
  import Icon from '../ui/Icon.svelte';

  const { stream, events, onfilter }: { stream: string; events: number; onfilter(filter: Filter): void } =
    $props();

  const NAMED = 3;
  const scans = resource(
    'GET /api/streams/:stream/scans',
    () => ({ stream, view: { range: address.view.range } }),
    {
      reloadOn: () => `${Math.floor(connection.heardAt / MINUTE)} ${Math.round(Math.log2(1 + events))}`,
    },
  );
</script>

{#if scans.value?.length}
  {@const { length } = scans.value}
  <p class="muted" data-testid="scans">
    <Icon name="info" /> Scanned in this period by
    {#each scans.value.slice(0, NAMED) as { client, requests, paths }, index (client)}{index > 0
        ? ', '
        : ''}<button
        class="link"
        title="{counted(requests, 'failed request')} for {short(paths)} paths"
        onclick={() => onfilter({ field: 'client', op: '=', value: client })}
      >
        {client}
      </button>{/each}{length > NAMED ? ' and others' : ''}. Scans raise no banner.
  </p>
{/if}

<style>
  p {
    padding: 0 0.25rem;
  }
</style>
