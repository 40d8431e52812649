<script lang="ts">
  import { fieldsOf, isNumeric, STATUS_CLASS } from '../../shared/columns.ts';
  import { PERIODS, type HistoryLayout, type Timeline, type TrendResult } from '../../shared/history.ts';
  import { MEASURES, needsField, type Measure } from '../../shared/measures/registry.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { DAY, HOUR } from '../../shared/time.ts';
  import { titleOf, writeView } from '../../shared/view.ts';
  import Filters from '../live/Filters.svelte';
  import { asking } from '../shell/ask.svelte.ts';
  import { link } from '../shell/link.svelte.ts';
  import { place } from '../shell/place.svelte.ts';
  import { request, streamUrl } from '../shell/request.ts';
  import Choices from '../ui/Choices.svelte';
  import { periodOf, zone } from '../ui/clock.ts';
  import Answer from './Answer.svelte';

  const { stream, timeline, layout }: { stream: StreamStatus; timeline: Timeline; layout: HistoryLayout } =
    $props();

  const usable = $derived(fieldsOf(layout.columns).filter(({ type }) => type !== 'timestamp'));
  const numeric = $derived(usable.toSorted((a, b) => Number(isNumeric(b)) - Number(isNumeric(a))));
  const suggested = (key: 'field' | 'by') =>
    layout.panels.find((panel) => usable.some(({ name }) => name === panel[key]))?.[key];

  const { extras } = $derived(place);
  const web = $derived(layout.panels.some(({ by }) => by === STATUS_CLASS));
  const field = $derived(extras.field ?? suggested('field') ?? numeric[0]?.name);
  const measures = $derived(
    (extras.measure?.split(',') ?? [!web && suggested('field') ? 'mean' : 'count']) as Measure[],
  );
  const by = $derived(extras.by === '-' ? undefined : (extras.by ?? (web ? STATUS_CLASS : suggested('by'))));
  const period = $derived.by(() => {
    const { range } = place.view;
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
  const urlFor = (query: string) => {
    const params = new URLSearchParams([
      ...Object.entries({ period, zone: zone(), ...(field && { field }), ...(by && { by }) }),
      ...measures.map((measure) => ['measure', measure]),
    ]);
    return streamUrl(stream.name, `trend?${params}&${query}`);
  };
  const trend = asking<TrendResult>(() => urlFor(place.query));
  const panelSql = async () =>
    (
      (await (
        await request('GET', urlFor(writeView({ ...place.view, range: { kind: 'auto' } })))
      ).json()) as TrendResult
    ).sql;
</script>

<div class="controls">
  <Choices
    label="Measures"
    options={MEASURES}
    chosen={measures}
    several
    onchange={(chosen) => place.set({ measure: chosen.join() })}
  />
  {#if measures.some(needsField)}
    <label>
      of
      <select
        class="control"
        aria-label="Field"
        value={field}
        onchange={(event) => place.set({ field: event.currentTarget.value })}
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
      onchange={(event) => place.set({ by: event.currentTarget.value })}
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
      onchange={(event) => place.set({ period: event.currentTarget.value })}
    >
      {#each PERIODS as name (name)}<option>{name}</option>{/each}
    </select>
  </label>
  <Filters columns={layout.columns} />
  {#if trend.value && link.may('operator')}
    <a
      class="link push"
      {...place.linkTo({}, 'history', { show: 'sql', sql: trend.value.sql, shape: undefined })}
    >
      Open as SQL
    </a>
  {/if}
</div>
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
/>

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
