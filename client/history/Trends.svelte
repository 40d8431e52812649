<script lang="ts">
  import { urlOf } from '../../shared/api-calls.ts';
  import type { HistoryLayout, Timeline } from '../../shared/api/results.ts';
  import { isNumeric, STATUS_CLASS } from '../../shared/columns.ts';
  import { PERIODS, type Trend } from '../../shared/history.ts';
  import { fieldsOf } from '../../shared/meaning.ts';
  import { MEASURES, needsField, type Measure } from '../../shared/measures/registry.ts';
  import { exact } from '../../shared/numbers.ts';
  import { KEPT_HASHES } from '../../shared/stats.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { DAY, HOUR } from '../../shared/time.ts';
  import { titleOf, type View } from '../../shared/view.ts';
  import Filters from '../live/Filters.svelte';
  import Removed from '../live/Removed.svelte';
  import { api } from '../shell/api.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Choices from '../ui/Choices.svelte';
  import { resource } from '../shell/resource.svelte.ts';
  import { periodOf, zone } from '../ui/clock.ts';
  import Answer from './Answer.svelte';

  const { stream, timeline, layout }: { stream: StreamStatus; timeline: Timeline; layout: HistoryLayout } =
    $props();

  const usable = $derived(fieldsOf(layout.columns).filter(({ type }) => type !== 'timestamp'));
  const numeric = $derived(usable.toSorted((a, b) => Number(isNumeric(b)) - Number(isNumeric(a))));
  const suggested = (key: 'field' | 'by') =>
    layout.panels.find((panel) => usable.some(({ name }) => name === panel[key]))?.[key];

  const { extras } = $derived(address);
  const web = $derived(layout.panels.some(({ by }) => by === STATUS_CLASS));
  const field = $derived(extras.field ?? suggested('field') ?? numeric[0]?.name);
  const measures = $derived(
    (extras.measure?.split(',') ?? [!web && suggested('field') ? 'mean' : 'count']) as Measure[],
  );
  const by = $derived(extras.by === '-' ? undefined : (extras.by ?? (web ? STATUS_CLASS : suggested('by'))));
  const period = $derived.by(() => {
    const { range } = address.view;
    const span =
      range.kind === 'between'
        ? range.to - range.from
        : range.kind === 'last'
          ? range.span
          : timeline.step * timeline.events.length;
    return (
      extras.period ??
      (span < 6 * HOUR && !stream.dated
        ? 'minute'
        : span < 7 * DAY && !stream.dated
          ? 'hour'
          : span < 300 * DAY
            ? 'day'
            : 'month')
    );
  });
  const callFor = (view: View) => ({
    stream: stream.name,
    view,
    query: { period: period as Trend['period'], zone: zone(), field, by: by || undefined, measure: measures },
  });
  const trend = resource('GET /api/streams/:stream/trend', () => callFor(address.view));
  const isFromRollups = $derived(trend.value?.removed?.reach.fromRollups);
  const panelSql = async () =>
    (await api('GET /api/streams/:stream/trend', callFor({ ...address.view, range: { kind: 'auto' } }))).sql;
</script>

<div class="controls">
  <Choices
    label="Measures"
    options={MEASURES}
    chosen={measures}
    several
    onchange={(chosen) => address.set({ measure: chosen.join() })}
  />
  {#if measures.some(needsField)}
    <label>
      of
      <select
        class="control"
        aria-label="Field"
        value={field}
        onchange={(event) => address.set({ field: event.currentTarget.value })}
      >
        {#each numeric as { name } (name)}<option>{name}</option>{/each}
      </select>
    </label>
  {/if}
  <label>
    by
    <select
      class="control"
      aria-label="Split"
      value={by ?? '-'}
      onchange={(event) => address.set({ by: event.currentTarget.value })}
    >
      <option value="-">nothing</option>

      {#each usable as { name } (name)}<option>{name}</option>{/each}
    </select>
  </label>
  <label>
    per
    <select
      class="control"
      aria-label="Period"
      value={period}
      onchange={(event) => address.set({ period: event.currentTarget.value })}
    >
      {#each PERIODS as name (name)}<option>{name}</option>{/each}
    </select>
  </label>
  <Filters columns={layout.columns} />
  {#if trend.value && connection.may('operator')}
    <a
      class="link push"
      {...address.linkTo({}, 'history', { show: 'sql', sql: trend.value.sql, shape: undefined })}
    >
      Open as SQL{isFromRollups ? ', over single events only' : ''}
    </a>
  {/if}
</div>
{#if trend.value?.removed}<Removed removed={trend.value.removed} />{/if}
<Answer
  title="{titleOf({ measures, field, by })}, per {period}{trend.value?.rows.length
    ? `, ${periodOf(trend.value.from, trend.value.to)}`
    : ''}"
  question={trend}
  {stream}
  sql={trend.value?.sql}
  shapes={['bar', 'line']}
  usual={measures.length === 1 && ['count', 'sum', 'rate', 'share'].includes(measures[0]!) ? 'bar' : 'line'}
  withTable
  {panelSql}
  csv={isFromRollups ? urlOf('GET /api/streams/:stream/trend.csv', callFor(address.view)) : undefined}
/>
{#if trend.value?.estimated.length}<p class="muted">
    Values of {exact(KEPT_HASHES)} or more in “{trend.value.estimated.join('”, “')}” are estimates, usually
    within 4%.
  </p>{/if}

<style>
  .controls,
  label {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem;
  }

  select {
    max-width: 13rem;
  }
</style>
