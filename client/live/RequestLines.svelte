<script lang="ts">
  import type { EventRecord } from '../../shared/columns.ts';
  import { resource } from '../shell/resource.svelte.ts';
  import { secondOf } from '../ui/clock.ts';
  import Trace from './Trace.svelte';

  const { id, time }: { id: string; time: string } = $props();

  const answer = resource('GET /api/requests/:id', () => ({ id, query: { time } }));
  const summaryOf = ({ level, message, method, path, status }: EventRecord) =>
    (path && status ? [method, path, status] : [level, message]).filter(Boolean).join(' ');
</script>

<ol>
  {#each answer.value ?? [] as { stream, event }, index (index)}
    <li>
      <p>
        <span class="muted">
          {secondOf(Date.parse(event.time as string))}
          {stream}
          {event.log_source ?? ''}
        </span>
        {summaryOf(event) || JSON.stringify(event)}
      </p>
      {#if event.stack}<Trace stack={String(event.stack)} />{/if}
    </li>
  {:else}<li class="muted">{answer.failure?.message ?? 'Searching every stream…'}</li>{/each}
</ol>

<style>
  ol {
    max-height: 65vh;
    overflow: auto;
    overflow-wrap: anywhere;
  }

  li {
    display: grid;
    grid-template-columns: minmax(0, 1fr);
    gap: 0.375rem;
    padding: 0.4rem 0;
    border-top: 1px solid var(--grid);
  }
</style>
