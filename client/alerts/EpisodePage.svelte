<script lang="ts">
  import { EXCEPTION, exceptionGroupOf, type EventRecord } from '../../shared/columns.ts';
  import { parseFilter, type Filter } from '../../shared/filter.ts';
  import { counted, exact, short } from '../../shared/numbers.ts';
  import type { ChartData } from '../../shared/panels/chart.ts';
  import type { Panel } from '../../shared/panels/registry.ts';
  import { KEPT_HASHES } from '../../shared/stats.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { ceilTo, describeSpan, floorTo, MINUTE, SECOND } from '../../shared/time.ts';
  import { parseView, titleOf } from '../../shared/view.ts';
  import TimeChart from '../charts/TimeChart.svelte';
  import { unitOf } from '../charts/series.ts';
  import { guidesOf, shadesOf } from '../charts/shades.ts';
  import EventTable from '../events/EventTable.svelte';
  import Trace from '../events/Trace.svelte';
  import Differences from '../live/Differences.svelte';
  import { describeFilter } from '../live/filters.ts';
  import { shownColumns } from '../live/latest.ts';
  import { panelCall } from '../live/panel-calls.ts';
  import { linkToMarker } from '../markers/markers.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import Facts from '../ui/Facts.svelte';
  import { resource } from '../shell/resource.svelte.ts';
  import { momentOf, zone } from '../ui/clock.ts';
  import { markersOf, rulesOf } from './episodes.svelte.ts';
  import { returnsOf, standingOf } from './words.ts';
  import { toneOfSeverity } from '../ui/status.ts';

  const { stream, id }: { stream: StreamStatus; id: string } = $props();

  const REFRESH_MS = 15 * SECOND;
  const reloadOn = () =>
    connection.status?.alerts
      .flatMap(({ id: firing, exception, state, acknowledged, silencedUntil }) =>
        firing === id
          ? [exception?.type, state, acknowledged, silencedUntil, Math.floor(connection.heardAt / REFRESH_MS)]
          : [],
      )
      .join();
  const answer = resource('GET /api/alerts/:id', () => ({ id }), { reloadOn });
  const markers = markersOf(() => stream);
  const episode = $derived(answer.value);
  const exceptions = resource(
    'GET /api/exceptions',
    () => episode?.impact.trace && { query: { stream: episode.impact.trace.stream } },
  );
  const where = $derived(episode?.affected.map((text) => parseFilter(text)!) ?? []);
  const rules = rulesOf(() => stream);
  /** A rule of one's own that measures a field. Its chart is of that measure. */
  const measured = $derived(
    rules.value?.find(({ name, threshold }) => name === episode?.rule && threshold?.field)?.threshold,
  );
  /** Where no event went wrong, the filters of its view pick those that have stopped coming. */
  const absent = $derived(episode && where.length === 0 ? parseView(episode.view).filters : []);
  const charted = $derived([...where, ...absent]);
  const panel = $derived<Panel>({
    kind: 'chart',
    title: '',
    measures: [measured?.measure ?? 'count'],
    field: measured?.field,
    where: charted,
  });
  const chart = resource(
    'GET /api/streams/:stream/frame',
    () => {
      if (!episode) return undefined;
      const [since, until] = [Date.parse(episode.since), Date.parse(episode.until)];
      const margin = Math.max(10 * MINUTE, (until - since) / 2);
      const range = {
        kind: 'between',
        from: floorTo(since - margin, MINUTE),
        to: ceilTo(Math.min(until + margin, Math.max(until, Date.now())), MINUTE),
      } as const;

      return panelCall(stream.name, { range, filters: [] }, panel);
    },
    { reloadOn },
  );

  /** The examples hold still while one of them is read. */
  let examples = $state.raw<EventRecord[]>([]);
  let isReading = $state(false);
  $effect(() => {
    if (!isReading) examples = episode?.impact.examples ?? [];
  });

  function onfilter(filter: Filter) {
    address.go({ ...parseView(episode!.view), filters: [...where, filter] }, 'live');
  }
</script>

<p><a class="link" {...address.linkTo({}, 'alerts', { episode: undefined })}>← All episodes</a></p>
{#if !episode}
  <Blank title={answer.failure?.message ?? 'Loading…'} />
{:else}
  {@const { impact, marker } = episode}
  {@const tone = toneOfSeverity(episode.severity)}
  <section class="card tone{tone}" aria-label="Episode">
    <header>
      <span class="badge">{episode.severity}</span>
      <h2>{episode.message}</h2>
      <a class="control push" {...address.linkToQuery(episode.view)}>Show on the dashboard</a>
    </header>
    <Facts>
      <div>
        <dt>State</dt>
        <dd>{standingOf(episode)}</dd>
      </div>
      <div>
        <dt>{episode.rule === 'missing' && absent.length > 0 ? 'Last report' : 'Began'} ({zone()})</dt>
        <dd>{momentOf(Date.parse(episode.since))}</dd>
      </div>
      <div>
        <dt>{episode.state === 'firing' ? 'Has lasted' : 'Lasted'}</dt>
        <dd>{describeSpan(Date.parse(episode.until) - Date.parse(episode.since))}</dd>
      </div>
      {#if impact.share}<div>
          <dt>Failed on average</dt>
          <dd>
            {short(impact.share.average, 'share')}
            {#if impact.share.peak > impact.share.average}<small>
                at worst {short(impact.share.peak, 'share')}
              </small>{/if}
          </dd>
        </div>{/if}
      {#if where.length > 0}
        <div>
          <dt>Events hit</dt>
          <dd>
            {exact(impact.affected)}
            <small>{short(impact.affected / (impact.events || 1), 'share')} of all</small>
          </dd>
        </div>
        {#if impact.clients}<div>
            <dt>Clients hit</dt>
            <dd>{impact.clients >= KEPT_HASHES ? '≈ ' : ''}{exact(impact.clients)}</dd>
          </div>{/if}
      {:else}<div>
          <dt>Events meanwhile</dt>
          <dd>{exact(impact.events)}</dd>
        </div>{/if}
      {#if !episode.end && where.length > 0}<div>
          <dt>Trouble last seen</dt>
          <dd>{momentOf(Date.parse(episode.until))}</dd>
        </div>{/if}
      {#if episode.returns > 0}<div>
          <dt>This trouble</dt>
          <dd>
            {returnsOf(episode)}
            {#if episode.previous}<small>
                <a class="link" {...address.linkTo({}, 'alerts', { episode: episode.previous })}>
                  The episode before
                </a>
              </small>{/if}
          </dd>
        </div>{/if}
      {#if episode.acknowledgedBy && episode.state !== 'firing'}<div>
          <dt>Acknowledged by</dt>
          <dd>{episode.acknowledgedBy}</dd>
        </div>{/if}
      {#if marker}<div>
          <dt>Soon after</dt>
          <dd>
            {marker.label}
            {#if markers.value?.some(({ id }) => id === marker.id)}<small>
                <a class="link" {...linkToMarker(marker)}>Compare before and after</a>
              </small>{/if}
          </dd>
        </div>{/if}
    </Facts>
    {#if chart.value}
      {@const data = chart.value.panel0 as ChartData}
      <p class="muted caption">
        {titleOf(panel)}{charted.length > 0 ? ` where ${charted.map(describeFilter).join(' and ')}` : ''}, per {describeSpan(
          data.step,
        )}
      </p>
      <div class="chart">
        <TimeChart
          label="The events that were hit, over time"
          period={chart.value.period}
          picture={{
            data,
            stacked: !measured,
            unit: measured && unitOf(panel),
            fromZero: !measured,
            shades: shadesOf([episode]),
            series: data.lines.map((line) => ({
              ...line,
              label: measured?.field ?? 'events',
              colour: `--s${tone}`,
            })),
            guides: [
              ...guidesOf(markers.value ?? []),
              ...[measured?.above, measured?.below].flatMap((value) =>
                value === undefined ? [] : { value, label: 'threshold' },
              ),
              ...(impact.usualRate === null || measured || absent.length > 0
                ? []
                : [{ value: (impact.usualRate * data.step) / SECOND, label: 'usual' }]),
            ],
          }}
        />
      </div>
    {:else}<div class="chart"></div>{/if}
  </section>
  {#if impact.trace && episode.exception}
    {@const { stream: log, event, count } = impact.trace}
    <section class="card" aria-label="Exception">
      <header>
        <h2>{episode.exception.type}{episode.exception.frame ? ` at ${episode.exception.frame}` : ''}</h2>
        <span class="muted">
          logged {counted(count, 'time')} meanwhile, in {log}{event.log_source
            ? `, last on ${event.log_source}`
            : ''}
        </span>
        <a
          class="link push"
          {...address.linkTo(
            {
              stream: log,
              range: parseView(episode.view).range,
              filters: [{ field: EXCEPTION, op: '=', value: episode.exception.type }],
            },
            'live',
          )}
        >
          Show them all
        </a>
        {#each exceptions.value?.filter(({ name }) => name === exceptionGroupOf(event)) ?? [] as { id } (id)}
          <a class="link" {...address.linkTo({}, 'exceptions', { exception: id })}>Open the exception</a>
        {/each}
      </header>
      <div class="trace stack">
        {#if event.message && !String(event.message).includes(String(event.stack).split('\n')[0]!)}<p>
            {event.message}
          </p>{/if}<Trace stack={String(event.stack)} />
      </div>
    </section>
  {/if}
  {#if where.length > 0}
    <section class="card" aria-label="What is different">
      <header><h2>What is different about them</h2></header>
      <Differences differences={impact.differences} these="Of those hit" others="Of the others" {onfilter} />
    </section>
  {/if}
  {#if impact.errorMessages.length > 0}
    <section class="card" aria-label="Error log">
      <header><h2>The error log at that time</h2></header>
      <ul>
        {#each impact.errorMessages as { message, count } (message)}<li>
            <span class="muted">{exact(count)}×</span>
            {message}
          </li>{/each}
      </ul>
    </section>
  {/if}
  {#if episode.related.length > 0}
    <section class="card" aria-label="Related findings">
      <header><h2>Also seen in this incident</h2></header>
      <ul>
        {#each episode.related as { message, since }, index (index)}<li>
            <span class="muted">{momentOf(Date.parse(since))}</span>
            {message}
          </li>{/each}
      </ul>
    </section>
  {/if}
  {#if chart.value && impact.examples.length > 0}
    <section class="card" aria-label="Examples">
      <header><h2>Examples</h2></header>
      <EventTable
        rows={examples.map((fields) => ({ stream: stream.name, fields }))}
        shown={shownColumns(chart.value.layout, {
          records: examples,
          filters: parseView(episode.view).filters,
        })}
        {onfilter}
        onreading={(now) => (isReading = now)}
      />
    </section>
  {/if}
{/if}

<style>
  [aria-label='Episode'] h2 {
    flex: 1 1 18rem;
    font-size: 1.0625rem;
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }
  .trace {
    gap: 0.5rem;
    padding: 0 1rem 1rem;
    overflow-wrap: anywhere;
  }

  .caption {
    padding: 0 1rem 0.5rem;
    overflow-wrap: anywhere;
  }
  .chart {
    height: 15rem;
    padding: 0 0.25rem 0.625rem;
  }
  li {
    padding: 0.4rem 1rem;
    border-top: 1px solid var(--grid);
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }
  li span {
    margin-right: 0.5rem;
  }
</style>
