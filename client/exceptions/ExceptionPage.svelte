<script lang="ts">
  import { untrack } from 'svelte';
  import type { HitRequests } from '../../shared/api/exceptions.ts';
  import { EXCEPTION_GROUP, LOG_FILE, LOG_SOURCE } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { counted, exact } from '../../shared/numbers.ts';
  import type { ChartData } from '../../shared/panels/chart.ts';
  import { cursorAfter, withFilter } from '../../shared/search.ts';
  import { ceilTo, DAY, describeSpan, floorTo, MINUTE, SECOND } from '../../shared/time.ts';
  import TimeChart from '../charts/TimeChart.svelte';
  import { guidesOf } from '../charts/shades.ts';
  import Trace from '../events/Trace.svelte';
  import { panelCall } from '../live/panel-calls.ts';
  import { address } from '../shell/address.svelte.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { Resource, resource } from '../shell/resource.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import Facts from '../ui/Facts.svelte';
  import { ago, momentOf, zone } from '../ui/clock.ts';
  import Actions from './Actions.svelte';
  import Tally from './Tally.svelte';
  import { describeAction, marksVersion, placeOf, STATES } from './words.ts';

  const { id }: { id: string } = $props();

  const answer = resource('GET /api/exceptions/:id', () => ({ id }), {
    reloadOn: marksVersion,
    pollMs: 5 * SECOND,
    keepsValue: true,
  });
  const group = $derived(answer.value);
  const own = $derived<Filter>({ field: EXCEPTION_GROUP, op: '=', value: group?.name ?? null });

  /** The chart is kept while the next is fetched, so that the page does not jump. */
  const chart = new Resource('GET /api/streams/:stream/frame', true);
  $effect(() => {
    if (!group) return;
    const [first, last] = [Date.parse(group.first), Date.parse(group.last)];
    const end = Math.max(last + 1, Math.min(Date.now(), last + Math.max(DAY, last - first)));
    const range = {
      kind: 'between',
      from: floorTo(first - Math.max(5 * MINUTE, (end - first) / 10), MINUTE),
      to: ceilTo(end, MINUTE),
    } as const;
    const call = panelCall(
      group.stream,
      { range, filters: [own] },
      { kind: 'chart', title: '', measures: ['count'] },
    );
    untrack(() => void chart.load(call));
  });
  $effect(() => chart.cancel);

  const searchFor = (...filters: Filter[]) => address.linkToSearch(filters.reduce(withFilter, ''));

  function noteOn({ basis, of, stream }: HitRequests): string | undefined {
    const events = of < group!.count ? `its latest ${counted(of, 'event')}` : 'its events';
    if (basis === 'own fields') return undefined;
    return basis === 'time'
      ? `A guess: these are the requests in “${stream}” that got a 5xx at the same moments as ${events}. Log a request id in both logs to be sure.`
      : `From the requests in “${stream}” that have the request ids of ${events}.`;
  }
</script>

{#snippet sight(label: string, time: string)}
  <div>
    <dt>{label}</dt>
    <dd>{ago(Date.parse(time), connection.heardAt)} <small>{momentOf(Date.parse(time))}</small></dd>
  </div>
{/snippet}

<p><a class="link" {...address.linkTo({}, 'exceptions', { exception: undefined })}>← All exceptions</a></p>
{#if !group}
  <Blank title={answer.failure?.message ?? 'Loading…'} />
{:else}
  {@const { latest, deploy, requests, sources, returned } = group}
  {@const { message, stack } = latest.fields}
  <section class="card" aria-label="Exception">
    <header>
      <span class="badge tone{STATES[group.state].tone}">{STATES[group.state].label}</span>
      <h2 class="name">{group.type} <span>{placeOf(group)}</span></h2>
      <a class="control" {...searchFor(own)}>Show its events</a>
      <Actions {group} ondone={() => answer.load({ id })} />
    </header>
    {#if group.history.length > 0}
      <ol class="muted" aria-label="What was done">
        {#each group.history as entry, index (index)}<li>{describeAction(entry)}</li>{/each}
      </ol>
    {/if}
    <Facts>
      <div>
        <dt>Thrown</dt>
        <dd>{exact(group.count)} <small>in {group.stream}</small></dd>
      </div>
      {@render sight('First seen', group.first)}
      {#if returned}{@render sight('Came back', returned)}{/if}
      {@render sight('Last seen', group.last)}
      {#if deploy}
        {@const lead = Date.parse(returned ?? group.first) - Date.parse(deploy.time)}
        <div>
          <dt>The deploy before {returned ? 'it came back' : 'it'}</dt>
          <dd>
            {deploy.label}
            <small>{lead < 10 * SECOND ? 'at that moment' : `${describeSpan(lead)} earlier`}</small>
          </dd>
        </div>
      {/if}
    </Facts>
    {#if chart.value}
      {@const data = chart.value.panel0 as ChartData}
      <p class="muted caption">Times thrown per {describeSpan(data.step)}, in {zone()}</p>
      <div class="chart">
        <TimeChart
          label="This exception over time"
          period={chart.value.period}
          picture={{
            data,
            stacked: true,
            unit: undefined,
            fromZero: true,
            shades: [],
            series: data.lines.map((line) => ({ ...line, label: 'thrown', colour: '--s5' })),
            guides: guidesOf(group.markers),
          }}
          onzoom={(from, to) =>
            address.go({ search: withFilter('', own), range: { kind: 'between', from, to } }, 'search')}
        />
      </div>
    {:else}<p class="muted caption">{chart.failure?.message ?? 'Loading…'}</p>
      <div class="chart"></div>{/if}
  </section>
  <div class="tallies">
    {#if sources}<Tally
        title={sources.field === LOG_SOURCE ? 'Sources' : 'Files'}
        tally={sources}
        linkTo={(filter) => searchFor(own, filter)}
      />{/if}
    {#each [['Routes', requests?.routes], ['Clients', requests?.clients]] as const as [title, tally] (title)}
      {#if tally && requests}
        <Tally
          title="{title} that it {requests.basis === 'time' ? 'may have ' : ''}hit"
          {tally}
          note={noteOn(requests)}
          linkTo={(filter) => (requests.basis === 'own fields' ? searchFor(own, filter) : searchFor(filter))}
        />
      {/if}
    {/each}
  </div>
  <section class="card" aria-label="Latest trace">
    <header>
      <h2>Latest trace</h2>
      <span class="muted">
        {[momentOf(Date.parse(latest.time)), latest.fields[LOG_SOURCE] ?? latest.fields[LOG_FILE]]
          .filter(Boolean)
          .join(' · ')}
      </span>
      <a class="link push" {...address.linkTo({}, 'exceptions', { around: cursorAfter(latest) })}>
        Around this line
      </a>
    </header>
    <div class="trace stack">
      {#if message && !String(stack).includes(String(message))}<p>{message}</p>{/if}
      {#if stack}<Trace stack={String(stack)} />{:else}<p class="muted">
          It was logged without a stack trace.
        </p>{/if}
    </div>
  </section>
{/if}

<style>
  .name {
    flex: 1 1 18rem;
    font-size: 1.0625rem;
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }

  .name span {
    font-weight: 400;
  }

  ol,
  .caption {
    padding: 0 1rem 0.5rem;
    overflow-wrap: anywhere;
  }

  li {
    display: inline;
  }

  li:first-child {
    color: var(--text);
  }

  li + li::before {
    content: ' · ';
  }

  .chart {
    height: 11rem;
    padding: 0 0.25rem 0.625rem;
  }

  .tallies {
    display: grid;
    grid-template-columns: repeat(auto-fit, minmax(min(18rem, 100%), 1fr));
    gap: var(--gap);
  }

  .tallies:not(:has(:global(section))) {
    display: none;
  }

  .trace {
    gap: 0.5rem;
    padding: 0 1rem 1rem;
    overflow-wrap: anywhere;
  }
</style>
