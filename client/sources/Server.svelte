<script lang="ts">
  import type { ServerReport } from '../../shared/api/sources.ts';
  import { short } from '../../shared/numbers.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { ago, momentOf } from '../ui/clock.ts';

  const { server }: { server: ServerReport } = $props();
  const sizes = $derived([
    ...(server.bytes === undefined ? [] : [`${short(server.bytes, 'bytes')} stored`]),
    ...(server.free === undefined ? [] : [`${short(server.free, 'bytes')} free`]),
  ]);
</script>

<section class="card" aria-label="This server">
  <header>
    <h2>This server</h2>
    <span class="muted">{sizes.join(' · ')}</span>
  </header>
  <ul>
    <li><span class="muted">Store</span>{server.store}</li>
    {#if server.warning}<li class="warning"><span>Disk</span>{server.warning}.</li>{/if}
    {#each server.notes as { at, text } (text)}
      <li><span class="muted" title={momentOf(at)}>{ago(at, connection.heardAt)}</span>{text}</li>
    {/each}
  </ul>
</section>

<style>
  li {
    display: grid;
    grid-template-columns: 6.5rem 1fr;
    padding: 0.55rem 1rem;
    border-top: 1px solid var(--grid);
    overflow-wrap: anywhere;
  }

  .warning {
    color: var(--s4-text);
  }
</style>
