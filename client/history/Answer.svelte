<script lang="ts">
  import { untrack } from 'svelte';
  import { urlOf } from '../../shared/api-calls.ts';
  import { DOWNLOADS, type Shape } from '../../shared/history.ts';
  import { counted, short } from '../../shared/numbers.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import AddToDashboard from '../dashboards/AddToDashboard.svelte';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import { Resource } from '../shell/resource.svelte.ts';
  import Choices from '../ui/Choices.svelte';
  import Icon from '../ui/Icon.svelte';
  import ResultChart from './ResultChart.svelte';
  import ResultTable from './ResultTable.svelte';

  interface Props {
    title: string;
    question: Resource<'POST /api/query'> | Resource<'GET /api/streams/:stream/trend'>;
    stream: StreamStatus;
    /** What the result is of, for downloads. */
    sql: string | undefined;
    shapes: readonly Shape[];
    usual: Shape;
    withTable?: boolean;
    /** The SQL for a dashboard's panel, which gets its range from the dashboard. */
    panelSql?(): Promise<string>;
    /** Where to download a result that the SQL would not give whole. */
    csv?: string;
  }
  const { title, question, stream, sql, shapes, usual, withTable = false, panelSql, csv }: Props = $props();

  const FORMATS = { csv: 'CSV', jsonl: 'JSON Lines', parquet: 'Parquet' };
  const shape = $derived(shapes.find((shape) => shape === address.extras.shape) ?? usual);
  const result = $derived(question.value);
  let keeping = $state(false);
</script>

<section class="card" aria-label="Result" aria-busy={question.busy}>
  <header>
    <h2>{title}</h2>
    {#if question.busy}
      <span class="muted">Working…</span>
      <button class="link" onclick={question.cancel}>Cancel</button>
    {:else if result}
      <span class="muted">
        {result.more ? 'The first ' : ''}{counted(result.rows.length, 'row')} in {short(
          question.took,
          'ms',
        )}{result.more && !csv ? '; a download has all' : ''}
      </span>
    {/if}
    <div class="push">
      <Choices
        label="Show as"
        options={shapes}
        chosen={[shape]}
        onchange={([shape]) => address.set({ shape })}
      />
      {#if result && csv && connection.may('operator')}
        {#if result.more}<span class="muted">Too many rows to download</span>{:else}<a
            class="control"
            download
            href={csv}
          >
            <Icon name="download" />CSV
          </a>{/if}
      {:else if result && sql && connection.may('operator')}
        {#each DOWNLOADS as format (format)}
          <a
            class="control"
            download
            href={urlOf('GET /api/streams/:stream/download', { stream: stream.name, query: { format, sql } })}
          >
            <Icon name="download" />{FORMATS[format]}
          </a>
        {/each}
        {#if connection.may('admin')}<button class="control" onclick={() => (keeping = true)}>
            <Icon name="plus" />Add to dashboard
          </button>{/if}
      {/if}
    </div>
  </header>
  {#if keeping}{#await untrack(() => panelSql?.() ?? sql!) then text}<AddToDashboard
        stream={stream.name}
        panel={{ kind: 'sql', title: title.replace(/, \d.*/, ''), sql: text, shape }}
        onclose={() => (keeping = false)}
      />{/await}{/if}
  <div class:stale={question.busy}>
    {#if question.failure}
      <p class="failure" role="status">{question.failure.message}</p>
    {:else if result?.rows.length === 0}
      <p class="muted">No rows</p>
    {:else if result}
      {#if shape !== 'table'}{#key shape}<ResultChart {result} {shape} />{/key}{/if}
      {#if shape === 'table' || withTable}{#key result}<ResultTable {result} />{/key}{/if}
    {:else}
      <p class="muted">{question.busy ? 'Working…' : 'Run a query, or pick one to start from.'}</p>
    {/if}
  </div>
</section>

<style>
  header div {
    display: flex;
    flex-wrap: wrap;
    gap: 0.25rem;
  }

  header div > :global(div) {
    margin-right: 0.75rem;
  }

  a,
  button.control {
    height: 1.75rem;
  }

  p {
    padding: 4rem 2rem 5rem;
    text-align: center;
    overflow-wrap: anywhere;
  }

  .failure {
    color: var(--s5-text);
  }

  .stale {
    opacity: 0.55;
    transition: opacity 0.2s 0.25s;
  }
</style>
