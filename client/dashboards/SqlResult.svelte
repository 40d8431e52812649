<script lang="ts">
  import type { Result } from '../../shared/api/results.ts';
  import type { SqlPanel } from '../../shared/dashboards.ts';
  import { exact } from '../../shared/numbers.ts';
  import ResultChart from '../history/ResultChart.svelte';
  import ResultTable from '../history/ResultTable.svelte';
  import { dayAndTime } from '../live/reach.ts';

  /** `result` is text if the query has failed. */
  const { panel, result }: { panel: SqlPanel; result: Result | string | undefined } = $props();
</script>

<section
  class="card"
  aria-label={panel.title}
  data-testid="panel"
  data-state={typeof result === 'string' ? 'failed' : result ? 'exact' : 'loading'}
>
  <header>
    <h2>{panel.title}</h2>
    {#if typeof result === 'object' && result.more}<span class="muted">
        the first {exact(result.rows.length)} rows
      </span>{/if}
    {#if typeof result === 'object' && result.since !== undefined}<span class="muted">
        since {dayAndTime(result.since)} only: SQL needs single events
      </span>{/if}
  </header>
  {#if typeof result !== 'object'}<p class={result ? 'failure' : 'muted'}>{result ?? 'Working…'}</p>
  {:else if result.rows.length === 0}<p class="muted">
      No rows in {result.since === undefined ? 'this range' : 'what is kept'}
    </p>
  {:else if !panel.shape || panel.shape === 'table'}<ResultTable {result} />
  {:else if result.more}<p class="failure">
      There are too many rows to draw. Choose a shorter range, or group by longer periods.
    </p>
  {:else}<ResultChart {result} shape={panel.shape} />{/if}
</section>

<style>
  section {
    display: flex;
    flex-direction: column;
    overflow: hidden;
  }

  section > :global(div) {
    flex: 1;
    height: auto !important;
    min-height: 0;
    max-height: none !important;
  }

  p {
    padding: 0 1rem 1rem;
    overflow-wrap: anywhere;
  }

  .failure {
    color: var(--s5-text);
  }
</style>
