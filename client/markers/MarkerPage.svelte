<script lang="ts">
  import { EXCEPTION, ROUTE } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { counted, exact } from '../../shared/numbers.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { ceilTo, describeSpan, floorTo, MINUTE, SECOND } from '../../shared/time.ts';
  import { address } from '../shell/address.svelte.ts';
  import { api } from '../shell/api.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { resource } from '../shell/resource.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import { momentOf, whenOf, zone } from '../ui/clock.ts';
  import Confirm from '../ui/Confirm.svelte';
  import { columnsFor } from './changes.ts';
  import ComparedTable from './ComparedTable.svelte';

  const { stream, id }: { stream: StreamStatus; id: string } = $props();

  const REFRESH_MS = 10 * SECOND;
  let isComplete = $state(false);
  const answer = resource(
    'GET /api/streams/:stream/markers/:id/comparison',
    () => ({ stream: stream.name, id }),
    { reloadOn: () => isComplete || Math.floor(connection.heardAt / REFRESH_MS) },
  );
  $effect(() => void (isComplete = Boolean(answer.value?.isComplete) && !stream.reading));
  let removing = $state(false);

  function linkTo(filters: Filter[], name = stream.name) {
    const { before, after } = answer.value!;
    const range = {
      kind: 'between',
      from: floorTo(before.from, MINUTE),
      to: ceilTo(after.to, MINUTE),
    } as const;
    return address.linkTo({ stream: name, range, filters, search: '' }, 'live');
  }

  const rows = $derived(
    answer.value?.rows.map((row) => ({
      ...row,
      name: row.value,
      note: row.field === ROUTE ? undefined : 'source',
      link: linkTo([{ field: row.field, op: '=', value: row.value }]),
    })) ?? [],
  );
  const changed = $derived(rows.filter(({ changes }) => changes.length > 0));
  const steady = $derived(rows.filter(({ changes }) => changes.length === 0));

  async function remove() {
    await api('DELETE /api/streams/:stream/markers/:id', { stream: stream.name, id });
    address.set({ marker: undefined });
  }
</script>

<p><a class="link" {...address.linkTo({}, 'alerts', { marker: undefined })}>← All episodes and markers</a></p>
{#if !answer.value}
  <Blank title={answer.failure?.message ?? 'Comparing…'} />
{:else}
  {@const { marker, before, after, whole, exceptions, compared } = answer.value}
  {@const columns = columnsFor(whole)}
  {@const isComparable = whole.before.events > 0 && whole.after.events > 0}
  <section class="card" aria-label="Comparison">
    <header>
      <div class="title">
        <h2>After {marker.label}</h2>
        <p class="muted">
          {momentOf(Date.parse(marker.time))}
          {zone()}{marker.by ? `, by ${marker.by}` : ''}.
          {#if isComparable}The {describeSpan(after.to - after.from)}
            {answer.value.isComplete ? 'after it' : 'since'} ({counted(whole.after.events, 'event')}), against
            the {describeSpan(before.to - before.from)} before ({exact(whole.before.events)}).
            {#if answer.value.isCutShort}<b>No events have come since {whenOf(after.to)}.</b>{/if}
          {:else}There is nothing to compare, as no events {whole.after.events > 0
              ? 'came in the hour before it'
              : 'have come after it'}.{/if}
        </p>
      </div>
      <a class="control" {...linkTo([])}>Show on the dashboard</a>
      {#if connection.may('operator')}<button class="control" onclick={() => (removing = true)}>
          Remove the marker
        </button>{/if}
    </header>
    {#if isComparable}
      <ComparedTable
        heading="Before → after"
        {columns}
        rows={[{ ...whole, name: 'All events', link: linkTo([]) }]}
      />
    {/if}
  </section>
  {#if exceptions.length > 0}
    <section class="card" aria-label="New exceptions">
      <header>
        <h2>New exceptions</h2>
        <span class="muted">None of these is in the logs of the week before.</span>
      </header>
      <ul>
        {#each exceptions as { stream: log, type, frame, count } (`${log} ${type} ${frame}`)}<li>
            <a class="link" {...linkTo([{ field: EXCEPTION, op: '=', value: type }], log)}>
              {type}{frame ? ` at ${frame}` : ''}
            </a>
            <span class="muted">· {counted(count, 'time')} in {log}</span>
          </li>{/each}
      </ul>
    </section>
  {/if}
  {#if isComparable && rows.length > 0}
    <section class="card" aria-label="What changed">
      <header>
        <h2>What changed</h2>
        <span class="muted">
          {changed.length > 0
            ? 'The worst comes first.'
            : `No route or source differs by more than chance${answer.value.isComplete ? '' : ' so far'}.`}
        </span>
      </header>
      {#if changed.length > 0}<ComparedTable heading="Route or source" {columns} rows={changed} />{/if}
    </section>
    {#if steady.length > 0}
      <section class="card" aria-label="As before">
        <header>
          <h2>As before</h2>
          <span class="muted">These differ by no more than chance. The busiest comes first.</span>
        </header>
        <ComparedTable heading="Route or source" {columns} rows={steady} />
      </section>
    {/if}
    {#if compared > rows.length}<p class="muted">{exact(compared - rows.length)} more are not listed.</p>{/if}
  {/if}
  {#if removing}
    <Confirm
      title="Remove “{marker.label}”?"
      action="Remove"
      onconfirm={remove}
      onclose={() => (removing = false)}
    >
      The marker will be gone for everyone. Episodes that have ended go on naming it.
    </Confirm>
  {/if}
{/if}

<style>
  .title {
    flex: 1 1 18rem;
    padding: 0.25rem 0;
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }
  .title h2 {
    font-size: 1.0625rem;
  }
  li {
    padding: 0.4rem 1rem;
    border-top: 1px solid var(--grid);
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }
</style>
