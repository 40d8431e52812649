<script lang="ts">
  import { untrack } from 'svelte';
  import type { Filter } from '../../shared/filter.ts';
  import { counted } from '../../shared/numbers.ts';
  import { withFilter } from '../../shared/search.ts';
  import { SECOND } from '../../shared/time.ts';
  import EventTable from '../events/EventTable.svelte';
  import { address } from '../shell/address.svelte.ts';
  import type { SearchRun } from './run.svelte.ts';

  const { run, following }: { run: SearchRun; following: boolean } = $props();

  const TICK_MS = 200;

  let table = $state<EventTable>();
  let isReading = $state(false);
  let lost = $state<string>();
  /** `status=paid` is text in a stream that has no such field. */
  const textOf = ({ field, op, value }: Filter) =>
    value && op === '~' ? value : value && op === '=' ? `${field}=${value}` : [];
  const words = $derived(
    run.step?.terms.flatMap(({ negated, text, filter }) => (negated ? [] : (text ?? textOf(filter!)))) ?? [],
  );
  const isNarrowed = $derived(address.extras.in || !['auto', 'all'].includes(address.view.range.kind));

  // One turn at a time asks for new hits and shows them, so that the two never cross.
  let turn: Promise<void> | undefined;
  let polledAt = 0;
  async function takeTurn() {
    if (following && Date.now() - polledAt >= SECOND) {
      polledAt = Date.now();
      await run.poll();
      lost = undefined;
    }
    if (!lost && !isReading && !address.extras.around) await run.release();
  }
  $effect(() => {
    const tick = () =>
      (turn ??= takeTurn()
        .catch((error: Error) => void (lost = error.message))
        .finally(() => (turn = undefined)));
    const timer = setInterval(() => untrack(tick), TICK_MS);
    return () => clearInterval(timer);
  });

  const onfilter = (filter: Filter) => address.go({ search: withFilter(address.view.search, filter) });
</script>

<section class="card" id="events" tabindex="-1" aria-label="Hits">
  {#if isReading && run.waiting > 0}
    <button class="control primary" onclick={() => table!.rewind()}>
      Show {counted(run.waiting, 'new hit')}
    </button>
  {/if}
  {#if following}
    <p class="muted follow" role="status">
      {#if lost}{lost} Trying again…
      {:else}{isReading ? 'Holding still while you read.' : 'Following. New hits appear at the top.'}{/if}
      {#if run.skipped > 0}<b>
          Skipped {counted(run.skipped, 'hit')} to keep up. They are further down the list.
        </b>{/if}
    </p>
  {/if}
  <EventTable
    bind:this={table}
    rows={run.rows}
    {words}
    {onfilter}
    onnear={(end) => end === 'bottom' && !run.failure && run.more()}
    onreading={(now) => (isReading = now)}
  >
    {#snippet foot()}
      <div class="muted foot stack" class:alone={run.rows.length === 0}>
        {#if run.failure}<p class="failure" role="alert">{run.failure}</p>
        {:else if run.isWhole && run.rows.length > 0}<p>That is all of them.</p>
        {:else if run.isWhole}
          <h2>Nothing matches</h2>
          <p>
            An event must have every word, in any field and any letter case. Use <code>"a phrase"</code> for
            exact text,
            <code>-word</code> to leave events out, and <code>status>=500</code> or
            <code>level=error</code> to test a field. <code>OR</code> and <code>status:500</code> are searched for
            as text.
          </p>
          <p>
            A line's time, level and program are fields of their own. If you pasted a line, keep only a part
            of its message.
          </p>
          {#if isNarrowed}<p>
              <a class="link" {...address.linkToSearch(address.view.search)}>
                Search every stream, over all time
              </a>
            </p>{/if}
        {:else if run.state === 'stopped' && !run.isLoading}<p>
            The search was stopped before it came to the oldest events.
          </p>
        {:else}<p>Searching…</p>{/if}
        {#if run.state === 'done' && run.failure}<p>
            <button class="link" onclick={() => run.more()}>Try again</button>
          </p>{/if}
      </div>
    {/snippet}
  </EventTable>
</section>

<style>
  section {
    --list-height: max(22rem, 100dvh - 24.5rem);
    position: relative;
    overflow: hidden;
  }

  section :global(th) {
    border-top: 0;
  }

  .control {
    position: absolute;
    z-index: 2;
    top: 4.5rem;
    left: 50%;
    translate: -50%;
    box-shadow: 0 0.25rem 1rem rgb(0 0 0 / 0.15);
  }

  .follow {
    padding: 0.4rem 1rem;
    border-bottom: 1px solid var(--grid);
  }

  b {
    color: var(--s4-text);
    font-weight: 550;
  }

  .foot {
    max-width: 36rem;
    margin: auto;
    padding: 0.75rem 1rem;
    text-align: center;
  }

  .alone {
    padding-top: 5rem;
  }

  .failure {
    color: var(--s5-text);
  }

  @media (max-width: 720px) {
    section {
      --list-height: 80dvh;
    }
  }
</style>
