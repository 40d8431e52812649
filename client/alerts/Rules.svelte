<script lang="ts">
  import type { Threshold } from '../../shared/api/alerts.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import RuleEditor from './RuleEditor.svelte';
  import { resource } from '../shell/resource.svelte.ts';
  import { rulesOf } from './episodes.svelte.ts';

  const { stream }: { stream: StreamStatus } = $props();

  const STATES = {
    firing: ['Firing', 5],
    ok: ['Watching', 2],
    idle: ['No such events', 1],
    off: ['Off', 1],
  } as const;
  const ORIGINS = { 'built-in': 'Built in', configuration: 'Configuration', page: 'This page' };
  const rules = rulesOf(() => stream);
  let editing = $state.raw<Threshold>();
  const layout = resource('GET /api/streams/:stream/layout', () => editing && { stream: stream.name });
</script>

<section class="card" aria-label="Rules">
  <header>
    <h2>Rules</h2>
    {#if connection.may('admin')}<span class="muted">
        To add one, choose the bell on a panel of the Live tab.
      </span>{/if}
  </header>
  <ul>
    {#each rules.value ?? [] as { name, state, origin, description, threshold, savedBy, unknownField } (name)}
      <li>
        <span class="state"><span class="badge tone{STATES[state][1]}">{STATES[state][0]}</span></span>
        <p>
          <b>{name}</b> <span class="muted">{description}{savedBy ? ` (saved by ${savedBy})` : ''}</span>
          {#if unknownField}<span class="unknown">No event so far has the field “{unknownField}”.</span>{/if}
        </p>
        {#if origin === 'page' && connection.may('admin')}<button
            class="link"
            aria-label="Change {name}"
            onclick={() => (editing = threshold)}
          >
            Change
          </button>
        {:else}<span class="muted">{ORIGINS[origin]}</span>{/if}
      </li>
    {/each}
  </ul>
</section>
{#if editing}<RuleEditor
    columns={layout.value?.columns ?? []}
    stream={stream.name}
    start={editing}
    stored
    onclose={() => (editing = undefined)}
  />{/if}

<style>
  li {
    display: flex;
    flex-wrap: wrap;
    gap: 0.25rem 1rem;
    padding: 0.5rem 1rem;
    border-top: 1px solid var(--grid);
  }
  .state {
    width: 6.5rem;
  }
  p {
    flex: 1 1 16rem;
    overflow-wrap: anywhere;
  }
  .unknown {
    margin-left: 0.375rem;
    color: var(--s4-text);
  }
  b {
    margin-right: 0.375rem;
    font-weight: 600;
  }
</style>
