<script lang="ts">
  import type { Episode } from '../../shared/api/alerts.ts';
  import type { Snapshot } from '../../shared/snapshots.ts';
  import { asAvailability, counted, exact, short } from '../../shared/numbers.ts';
  import { describeSpan } from '../../shared/time.ts';
  import { changeOf, describeChange } from '../live/panels/change.ts';
  import { momentOf, periodOf } from '../ui/clock.ts';
  import { toneOfSeverity } from '../ui/status.ts';

  const { frame, overview, episodes, written }: Snapshot = $props();

  const MAX_GAPS = 8;

  const { events, requests, failed, gaps, before } = $derived(overview);
  const missing = $derived(gaps.reduce((sum, [from, to]) => sum + to - from, 0));
  const length = $derived(Math.min(written, frame.period.to) - frame.period.from);
  const lengthOf = ({ since, until }: Episode) => Date.parse(until) - Date.parse(since);
  /** Periods that are not as fully covered cannot be compared by their totals. */
  const isComparable = $derived(
    before.missing < 0.05 && missing / length < 0.05 && written >= frame.period.to,
  );
</script>

<div class="figures">
  {#if requests > 0}
    <section class="card" aria-label="Availability">
      <h2 class="muted">Availability</h2>
      <strong>{asAvailability(1 - failed / requests)}</strong>
      <p class="muted">
        {exact(failed)} of {counted(requests, 'request')} got a server error{missing > 0
          ? `. For ${short(missing / length, 'share')} of the period there is no data`
          : ''}
      </p>
    </section>
  {/if}
  <section class="card" aria-label="Traffic">
    <h2 class="muted">Traffic</h2>
    <strong>
      {exact(events)}{#if isComparable}<small>{describeChange(changeOf(events, before.events))}</small>{/if}
    </strong>
    <p class="muted">
      {#if before.missing >= 1}There is no data for the period before that can be compared{:else}against {exact(
          before.events,
        )} in {periodOf(before.from, before.to - 1)}{before.missing >= 0.05
          ? `, of which ${short(before.missing, 'share')} has no data`
          : ''}{/if}
    </p>
  </section>
  <section class="card" aria-label="Incidents">
    <h2 class="muted">Incidents</h2>
    <strong>{exact(episodes.length)}</strong>
    <p class="muted">
      {episodes.length > 0
        ? `${episodes.filter(({ severity }) => severity === 'critical').length} critical; the longest lasted ${describeSpan(Math.max(...episodes.map(lengthOf)))}`
        : 'No rule was raised'}
    </p>
  </section>
</div>
{#if episodes.length + gaps.length > 0}
  <section class="card" aria-label="Episodes">
    <header>
      <h2>
        {episodes.length > 0 ? counted(episodes.length, 'episode') : 'No episodes'}{gaps.length > 0
          ? `, and ${counted(gaps.length, 'gap')} in the data`
          : ''}
      </h2>
    </header>
    <ol>
      {#each episodes.toReversed() as episode (episode.id)}
        <li>
          <span>
            <span class="badge tone{toneOfSeverity(episode.severity)}">{episode.severity}</span>
          </span><span class="muted">{momentOf(Date.parse(episode.since))}</span><span>
            {describeSpan(lengthOf(episode))}
          </span><span class="message">{episode.message}</span>
        </li>
      {/each}
      {#each gaps
        .toSorted((a, b) => b[1] - b[0] - a[1] + a[0])
        .slice(0, MAX_GAPS)
        .sort((a, b) => a[0] - b[0]) as [from, to] (from)}
        <li>
          <span><span class="badge tone1">no data</span></span><span class="muted">
            {momentOf(from)}
          </span><span>{describeSpan(to - from)}</span><span class="message">
            A gap: nothing was logged, so it is not known whether all was up
          </span>
        </li>
      {/each}
      {#if gaps.length > MAX_GAPS}<li>
          <span></span><span class="muted">and {gaps.length - MAX_GAPS} shorter gaps</span>
        </li>{/if}
    </ol>
  </section>
{/if}

<style>
  .figures {
    display: flex;
    flex-wrap: wrap;
    gap: var(--gap);
  }

  .figures section {
    flex: 1 1 13rem;
    padding: 0.875rem 1rem;
  }

  .figures h2 {
    font-weight: 500;
  }

  strong {
    font-size: 2rem;
    font-weight: 620;
    letter-spacing: -0.025em;
  }

  small {
    margin-left: 0.75rem;
    font-size: 1rem;
    letter-spacing: 0;
  }

  li {
    display: grid;
    grid-template-columns: 4.5rem 10rem 4rem minmax(0, 1fr);
    gap: 0.25rem 0.75rem;
    padding: 0.45rem 1rem;
    border-top: 1px solid var(--grid);
    break-inside: avoid;
  }

  .message {
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }

  @media screen and (max-width: 720px) {
    li {
      grid-template-columns: 4.5rem 1fr auto;
    }
    .message {
      grid-column: 1 / -1;
    }
  }

  @media print {
    section,
    .figures {
      margin-top: var(--gap);
    }
  }
</style>
