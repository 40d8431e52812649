<script lang="ts">
import { roving } from '../../ui/roving.ts';
  import { SvelteMap } from 'svelte/reactivity';
  import { ROUTE } from '../../../shared/columns.ts';
  import { exact, short } from '../../../shared/numbers.ts';
  import type { TableData, TableRow } from '../../../shared/panels/table.ts';
  import Sparkline from '../../charts/Sparkline.svelte';
  import SortHead from '../../ui/SortHead.svelte';
  import { Sorting } from '../../ui/sorting.svelte.ts';
  import type { PanelProps } from './props.ts';

  const { panel, data, estimate, onfilter, onopen, tools }: PanelProps<TableData> = $props();

  const PATHS_OF_A_ROUTE = 10;
  const sorting = new Sorting(
    {
      key: (row: TableRow) => row.key,
      count: (row) => row.count,
      server: (row) => row.serverErrors / row.count,
      client: (row) => row.clientErrors / row.count,
      p50: (row) => row.p50,
      p95: (row) => row.p95,
    },
    'count',
  );
  /** While the pointer is on them, rows keep their places and only their numbers change. */
  let held = $state.raw<TableRow[]>();
  const sorted = $derived(sorting.sorted(data.rows ?? []));
  const rows = $derived(held?.map((row) => sorted.find(({ key }) => key === row.key) ?? row) ?? sorted);
  const timed = $derived(rows.some(({ p50 }) => p50 !== null));
  const opens = $derived(onopen && rows.some(({ key }) => key.includes(':id')));
  const opened = new SvelteMap<string, TableRow[] | string>();

  const sign = $derived(estimate ? '≈ ' : '');

  async function toggle(key: string) {
    if (opened.delete(key)) return;
    opened.set(key, 'Loading…');
    const paths = await onopen!(
      { ...panel, by: 'path', limit: PATHS_OF_A_ROUTE },
      { field: panel.by!, op: '=', value: key },
    ).then(
      ({ rows = [] }) => rows,
      (error: Error) => error.message,
    );
    if (opened.has(key)) opened.set(key, paths);
  }
</script>

{#snippet rate(errors: number, count: number, tone: number)}
  {#if estimate}<td class="number muted">…</td>{:else}
    <td class="number" class:muted={errors === 0} title="{exact(errors)} of {exact(count)}">
      <span class={errors >= (tone === 5 ? 0.01 : 0.05) * count ? `badge tone${tone}` : 'plain'}>
        {short(errors / count, 'share')}
      </span>
    </td>
  {/if}
{/snippet}

{#snippet line(row: TableRow, field: string)}
  {@const { key, count } = row}
  <tr class:inner={field !== panel.by}>
    <td>
      <div>
        {#if onopen && field === ROUTE && key.includes(':id')}
          <button
            class="opener muted"
            aria-expanded={opened.has(key)}
            aria-label="Paths of {key}"
            onclick={() => toggle(key)}
          >
            {opened.has(key) ? '▾' : '▸'}
          </button>
        {:else if opens}<span class="opener"></span>{/if}
        {#if onfilter}<button
            class="clip name"
            title={key}
            onclick={() => onfilter({ field, op: '=', value: key })}
          >
            {key}
          </button>
        {:else}<span class="clip" title={key}>{key}</span>{/if}
      </div>
    </td>
    <td class="number" title={exact(count)}>{sign}{short(count)}</td>
    {@render rate(row.serverErrors, count, 5)}
    {@render rate(row.clientErrors, count, 4)}
    {#if timed}<td class="number">{short(row.p50, 'ms')}</td><td class="number">
        {short(row.p95, 'ms')}
      </td>{/if}
    <td class="spark"><Sparkline values={row.spark} /></td>
  </tr>
{/snippet}

<section class="card panel" aria-label={panel.title}>
  <header>
    <h2>{panel.title}</h2>
    {#if (data.distinct ?? 0) > rows.length}<span class="muted">
        the busiest, worst and slowest of {short(data.distinct!)}
      </span>{/if}

    {@render tools?.()}
  </header>
  <div class="scroll">
    <table>
      <thead>
        <tr>
          <SortHead {sorting} column="key" label={panel.by === ROUTE ? 'Route' : panel.by!} text />
          <SortHead {sorting} column="count" label="Requests" width="6.5rem" />
          <SortHead {sorting} column="server" label="5xx" width="5.5rem" />
          <SortHead {sorting} column="client" label="4xx" width="5.5rem" />
          {#if timed}<SortHead {sorting} column="p50" label="p50" width="5.5rem" /><SortHead
              {sorting}
              column="p95"
              label="p95"
              width="5.5rem"
            />{/if}
          <th class="spark">Over time</th>
        </tr>
      </thead>
      <tbody
        onpointerenter={() => (held = estimate || sorted.length === 0 ? undefined : sorted)}
        onpointerleave={() => (held = undefined)}
        {@attach roving}
      >
        {#each rows as row (row.key)}
          {@const paths = opened.get(row.key) ?? []}
          {@render line(row, panel.by!)}
          {#if typeof paths === 'string'}<tr class="inner">
              <td class="muted" colspan={timed ? 7 : 5}>{paths}</td>
            </tr>
          {:else}{#each sorting.sorted(paths) as path (path.key)}{@render line(path, 'path')}{/each}{/if}
        {/each}
      </tbody>
    </table>
    {#if rows.length === 0}<p class="muted">{data.rows ? 'None in this view' : 'Loading…'}</p>{/if}
  </div>
</section>

<style>
  .scroll {
    max-height: 20rem;
    min-height: 8rem;
  }
  table {
    min-width: 42rem;
    table-layout: fixed;
  }
  thead :global(th) {
    z-index: 1;
  }
  tbody tr:hover,
  .inner {
    background: var(--sunken);
  }
  td {
    padding-block: 0.15rem;
  }
  td div {
    display: flex;
    align-items: center;
  }
  .inner td:first-child {
    padding-left: 2rem;
  }
  .opener {
    flex: none;
    width: 1.5rem;
    min-height: 1.5rem;
  }
  .name:hover {
    text-decoration: underline;
  }
  .plain {
    padding-right: 0.45em;
  }
  .spark {
    width: 10rem;
    height: 1.9rem;
    padding-block: 0.15rem;
    padding-left: 1.5rem;
  }
  td.spark {
    color: var(--series0);
  }
  td.spark :global(svg) {
    height: 1.5rem;
  }
  @media (max-width: 720px) {
    table {
      min-width: 31rem;
    }
    .spark {
      display: none;
    }
    table :global(.number) {
      width: 4.25rem !important;
      padding-left: 0;
    }
  }
  p {
    padding: 2rem;
    text-align: center;
  }
</style>
