<script lang="ts">
  import { untrack } from 'svelte';
  import { urlOf } from '../../shared/api-calls.ts';
  import { ONLY_IGNORED, writeFilter, type Filter } from '../../shared/filter.ts';
  import { exact } from '../../shared/numbers.ts';
  import { FIRST_SECTION } from '../../shared/panels/registry.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { HOUR } from '../../shared/time.ts';
  import { parseView, writeView } from '../../shared/view.ts';
  import { episodesOf, goneOf, markersOf, rulesOf } from '../alerts/episodes.svelte.ts';
  import MarkerEditor from '../markers/MarkerEditor.svelte';
  import { lastMarkerIn, linkToMarker, markerNear } from '../markers/markers.ts';
  import { thresholdFor } from '../alerts/rules.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import Confirm from '../ui/Confirm.svelte';
  import Icon from '../ui/Icon.svelte';
  import Notice from '../ui/Notice.svelte';
  import { ago, momentOf, periodOf, whenOf, zone } from '../ui/clock.ts';
  import Filters from './Filters.svelte';
  import Kinds from './Kinds.svelte';
  import Latest from './Latest.svelte';
  import Panels from './Panels.svelte';
  import RangePicker from './RangePicker.svelte';
  import Scans from './Scans.svelte';
  import Tools, { type Tool } from './Tools.svelte';
  import Waiting from './Waiting.svelte';
  import { resetPanels, withFilters } from './editing.ts';
  import { includes, replaced, toggled } from './filters.ts';
  import { areRequests } from './latest.ts';
  import { fetchPanel, valuesUrl } from './panel-calls.ts';
  import { isComplete } from './sections.ts';
  import { eventsIn, isUnknown, spanCounted } from './reach.ts';

  /** With `past`, the range is chosen elsewhere, and old data is no news. */
  const { stream, past = false }: { stream: StreamStatus; past?: boolean } = $props();

  const section = $derived(address.view.section ?? FIRST_SECTION);
  $effect(() => {
    const query = writeView({ ...address.view, section, estimates: true });
    return untrack(() => connection.watch(query));
  });

  const frame = $derived(connection.frame?.layout.stream === stream.name ? connection.frame : undefined);
  const episodes = episodesOf(() => stream);
  const admin = $derived(connection.may('admin'));
  const rules = rulesOf(() => stream);
  const markers = markersOf(() => stream);
  const gone = goneOf(() => stream);
  const lastMarker = $derived(frame && lastMarkerIn(markers.value ?? [], frame.period));
  let opened = $state<{ tool: Tool; index: number }>();
  let explaining = $state(false);
  let marking = $state<number>();
  const onclose = () => (opened = undefined);
  const isNarrowed = $derived(
    address.view.filters.length > 0 || address.view.search || address.view.range.kind === 'between',
  );
  let resetting = $state(false);
  // A dialog is about the view that it was opened in.
  $effect(() => {
    void address.query;
    [opened, explaining, marking, resetting] = [undefined, false, undefined, false];
  });

  /** Until the new view's frame has come, what is on the page is still the last one's. */
  const shown = $derived(parseView(connection.shown));
  const kind = $derived(frame?.layout.kinds.find(({ filter }) => includes(address.view.filters, filter)));
  const hasData = $derived(frame && (frame.totals.stored > 0 || frame.totals.newest !== null));
  const counting = $derived(connection.loading ? 'loading' : frame?.pending?.events);
  const onfilter = (...filters: Filter[]) =>
    address.go({ filters: filters.reduce(toggled, address.view.filters) });

  /** A click on a marker opens it, and one beside it adds a marker. */
  function onpick(time: number) {
    const near = markerNear(markers.value ?? [], time, frame!.period);
    if (near) address.go({}, 'alerts', { marker: near.id });
    else if (connection.may('operator')) marking = time;
  }
</script>

{#if connection.failure}
  <Blank title="This view cannot be shown">
    <p>{connection.failure}</p>
    <p>
      <a class="link" {...address.linkTo({ filters: [], panels: undefined, range: { kind: 'auto' } })}>
        Start afresh
      </a>
    </p>
  </Blank>
{:else if !frame}
  <Blank title="Loading…" />
{:else}
  {@const { totals, period } = frame}
  {@const [from, to] = spanCounted(frame)}
  {#if frame.layout.kinds.length > 0}<Kinds kinds={frame.layout.kinds} />{/if}
  <div class="toolbar">
    {#if !past}<RangePicker {period} />{/if}
    {#if hasData && admin}
      <button
        class="control"
        onclick={() => (opened = { tool: 'editor', index: frame.layout.panels.length })}
      >
        <Icon name="plus" /> Panel
      </button>
      {#if stream.editedKinds.includes(kind ? writeFilter(kind.filter) : '') || address.view.panels}
        <button
          class="control"
          title={stream.editedBy.length > 0 ? `Edited by ${stream.editedBy.join(', ')}` : undefined}
          onclick={() => (resetting = true)}
        >
          Reset panels
        </button>
      {/if}
    {/if}
    {#if hasData}
      <Filters
        columns={frame.layout.columns}
        ofRequests={areRequests(frame.layout, { records: frame.latest, filters: address.view.filters })}
      />
      {#if isNarrowed}<button class="control" onclick={() => (explaining = true)}>
          <Icon name="search" /> What is different?
        </button>{/if}
      {#if lastMarker}<a
          class="control"
          title="Compare the time after it with the time before"
          {...linkToMarker(lastMarker)}
        >
          <span class="clip marker">After {lastMarker.label}</span>
        </a>{/if}
      <select
        class="control"
        aria-label="Compare charts with"
        bind:value={
          () => address.view.compare ?? '', (compare) => address.go({ compare: compare || undefined })
        }
      >
        <option value="">Compare</option><option value="previous">Period before</option><option value="week">
          Week before
        </option>
      </select>
      {#if connection.may('operator')}<a
          class="control"
          download
          aria-label="Save as a page"
          title="Save this view as one page that needs no server"
          href={urlOf('GET /api/streams/:stream/report.html', {
            stream: stream.name,
            view: address.view,
            query: { tz: zone() },
          })}
        >
          <Icon name="download" />
        </a>{/if}
    {/if}
    <p class="muted push">
      <strong data-testid="event-count" data-value={counting ? undefined : totals.events}>
        {frame.pending?.events === 'loading'
          ? 'Counting…'
          : `${frame.pending?.events ? '≈ ' : ''}${eventsIn(frame)}`}
      </strong>
      {#if totals.ever > totals.events && !isUnknown(frame.removed?.reach, period)}
        of <button class="link" title="Show all time" onclick={() => address.go({ range: { kind: 'all' } })}>
          {totals.ever.toLocaleString('en-US')}
        </button>
      {/if}
      {#if totals.ignored}· <button
          class="link"
          title="Show the events that the stream's “ignore” leaves out"
          onclick={() => onfilter(ONLY_IGNORED)}
        >
          {exact(totals.ignored)} ignored
        </button>{/if}
      {#if hasData}· {period.current ? `since ${whenOf(from)}` : periodOf(from, to)}
        {zone()}{/if}
    </p>
  </div>

  {#if !hasData}
    <Waiting {stream} />
  {:else}
    {#if totals.newest === null}
      <Notice icon="clock" tone={4}>
        Every event is dated in the future. Check the clock and the time zone where they are written.
      </Notice>
    {:else if !past && connection.heardAt - totals.newest > HOUR}
      <Notice icon="clock">
        <strong>Old data.</strong> The newest event was {ago(totals.newest, connection.heardAt)} ({momentOf(
          totals.newest,
        )}). New ones will appear as they are written.
      </Notice>
    {/if}
    <div class="stack" class:loading={connection.loading} aria-busy={connection.loading}>
      <Panels
        {frame}
        section={shown.section ?? section}
        shown={writeView({ ...shown, search: '' })}
        stale={connection.loading}
        {onfilter}
        onchoose={(chosen) => address.go({ filters: replaced(address.view.filters, chosen) })}
        filters={shown.filters}
        episodes={episodes.value}
        markers={markers.value}
        gone={gone.value}
        rules={rules.value}
        onsection={(section) => address.go({ section })}
        onzoom={(from, to) => address.go({ range: { kind: 'between', from, to } })}
        {onpick}
        csvOf={connection.may('operator')
          ? (panel) => valuesUrl(stream.name, address.view, panel)
          : undefined}
        onopen={(panel, filter) =>
          fetchPanel(stream.name, address.view, { ...panel, where: [...(panel.where ?? []), filter] })}
      >
        {#snippet toolsOf(index)}<Tools
            panel={frame.layout.panels[index]!}
            onchoose={(tool) => (opened = { tool, index })}
          />{/snippet}
      </Panels>
      {#if !connection.loading && isComplete(frame, section)}<Scans
          stream={stream.name}
          events={stream.events}
          {onfilter}
        />{/if}
      <Latest {frame} {onfilter} />
    </div>
  {/if}
  {#if opened && !connection.loading}
    {@const panel = frame.layout.panels[opened.index]!}
    {#if opened.tool === 'editor'}{#await import('./PanelEditor.svelte') then { default: PanelEditor }}<PanelEditor
          layout={frame.layout}
          index={opened.index}
          {onclose}
        />{/await}
    {:else if opened.tool === 'keep'}{#await import('../dashboards/AddToDashboard.svelte') then { default: AddToDashboard }}<AddToDashboard
          stream={stream.name}
          panel={withFilters(panel, address.view.filters)}
          {onclose}
        />{/await}
    {:else if opened.tool === 'list'}{#await import('./FullList.svelte') then { default: FullList }}<FullList
          stream={stream.name}
          {panel}
          {onclose}
        />{/await}
    {:else}{#await import('../alerts/RuleEditor.svelte') then { default: RuleEditor }}<RuleEditor
          columns={frame.layout.columns}
          stream={stream.name}
          start={thresholdFor(panel, address.view.filters)}
          {onclose}
        />{/await}{/if}
  {/if}
  {#if explaining}{#await import('./Explain.svelte') then { default: Explain }}<Explain
        stream={stream.name}
        eventsFrom={frame.removed?.before}
        marker={lastMarkerIn(markers.value ?? [], { ...period, from: 2 * period.from - period.to })}
        {onfilter}
        onclose={() => (explaining = false)}
      />{/await}{/if}
  {#if marking !== undefined}
    <MarkerEditor stream={stream.name} time={marking} onclose={() => (marking = undefined)} />
  {/if}
  {#if resetting}
    <Confirm
      title="Reset the panels{kind ? ` of ${kind.label}` : ''}?"
      action="Reset"
      onconfirm={() => resetPanels(stream.name)}
      onclose={() => (resetting = false)}
    >
      This undoes every change that was made to them in the page, for everyone.{frame.layout.kinds.length > 0
        ? ' Other kinds keep their panels.'
        : ''}
    </Confirm>
  {/if}
{/if}

<style>
  .marker {
    max-width: 11rem;
  }

  .toolbar {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem;
  }

  select {
    field-sizing: content;
  }

  .toolbar strong {
    color: var(--text);
  }

  strong {
    font-weight: 600;
  }

  /* A quick answer comes before the fading starts. */
  .loading {
    opacity: 0.55;
    transition: opacity 0.2s 0.25s;
  }
</style>
