<script lang="ts">
  import { groupBy } from '../../shared/groups.ts';
  import { counted, exact } from '../../shared/numbers.ts';
  import { likenessOf, type StreamStatus } from '../../shared/status.ts';
  import Found from '../live/Found.svelte';
  import { resource } from '../shell/resource.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import Inputs from './Inputs.svelte';
  import Roles from './Roles.svelte';
  import Server from './Server.svelte';

  const { stream }: { stream: StreamStatus } = $props();
  const report = resource('GET /api/streams/:stream/sources', () => ({ stream: stream.name }), {
    pollMs: 1000,
    keepsValue: true,
  });
</script>

{#if report.value}
  {@const { inputs, rejections, server } = report.value}
  {@const partitions = new Set(inputs.flatMap(({ kind, name }) => (kind === 'partition' ? name : [])))}
  {#if server?.configuration}
    <section class="card" aria-label="Configuration">
      <header><h2>An edit to the configuration is not applied</h2></header>
      <ul><li class="reason">{server.configuration}</li></ul>
    </section>
  {/if}
  <Found {stream} />
  <section class="card" aria-label="Sources">
    <header>
      <h2>Sources</h2>
      <span class="muted">{counted(stream.events, 'event')} stored</span>
    </header>
    <Inputs inputs={inputs.filter(({ kind }) => kind !== 'sink' && kind !== 'field')} />
  </section>
  {@const fields = inputs.filter(({ kind }) => kind === 'field')}
  {#if fields.length > 0}
    <section class="card" aria-label="Lookups and computed fields">
      <header><h2>Lookups and computed fields</h2></header>
      <ul>
        {#each fields as { name, note } (name)}<li>
            <b>{name}</b>
            <span class={note ? 'reason' : 'muted'}>{note?.replace(`${name}:`, 'line ') ?? 'in use'}</span>
          </li>{/each}
      </ul>
    </section>
  {/if}

  <Roles {inputs} />

  {@const sinks = inputs.filter(({ kind }) => kind === 'sink')}
  {#if sinks.length > 0}
    <section class="card" aria-label="Sinks">
      <header><h2>Sinks</h2></header>
      <Inputs inputs={sinks} />
    </section>
  {/if}

  {#if server}<Server {server} />{/if}

  <section class="card" aria-label="Rejected lines">
    <header>
      <h2>Rejected lines</h2>
      <span class="muted">
        {#if rejections.length === 0}None: every line could be read
        {:else if stream.rejected > rejections.length}the latest {rejections.length} of {exact(
            stream.rejected,
          )}
        {:else}{exact(rejections.length)}, newest first{/if}
      </span>
    </header>
    <ul>
      {#each groupBy(rejections, likenessOf) as [likeness, alike] (likeness)}
        {@const { origin, line, reason, text } = alike[0]!}
        <li>
          <p>
            <b>{origin}{partitions.has(origin) ? ', sequence number ' : ':'}{line}</b>
            <span class="reason">{reason}</span>
          </p>
          <code>{text}</code>
          {#if alike.length > 1}<details>
              <summary class="link">{exact(alike.length - 1)} more like it</summary>
              {#each alike.slice(1) as other, index (index)}<code>{other.line}: {other.text}</code>{/each}
            </details>{/if}
        </li>
      {/each}
    </ul>
  </section>
{:else}
  <Blank title="Loading…" />
{/if}

<style>
  li {
    padding: 0.625rem 1rem;
    border-top: 1px solid var(--grid);
    overflow-wrap: anywhere;
  }

  b {
    margin-right: 0.5rem;
    font-weight: 500;
  }

  summary {
    margin-top: 0.375rem;
    cursor: pointer;
  }

  .reason {
    color: var(--s4-text);
  }

  code {
    display: block;
    margin-top: 0.25rem;
    padding: 0.35rem 0.5rem;
    white-space: pre-wrap;
  }
</style>
