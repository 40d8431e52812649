<script lang="ts">
  import { untrack } from 'svelte';
  import type { Threshold } from '../../shared/api/alerts.ts';
  import type { Column } from '../../shared/columns.ts';
  import { fieldsOf } from '../../shared/meaning.ts';
  import { counted, short } from '../../shared/numbers.ts';
  import type { ChartData } from '../../shared/panels/chart.ts';
  import type { Panel } from '../../shared/panels/registry.ts';
  import { describeSpan, parseSpan } from '../../shared/time.ts';
  import { titleOf } from '../../shared/view.ts';
  import TimeChart from '../charts/TimeChart.svelte';
  import { seriesOf, unitOf } from '../charts/series.ts';
  import { guidesOf } from '../charts/shades.ts';
  import FilterRows from '../live/FilterRows.svelte';
  import Choices from '../ui/Choices.svelte';
  import Dialog from '../ui/Dialog.svelte';
  import Notice from '../ui/Notice.svelte';
  import { api } from '../shell/api.ts';
  import { resource, Resource } from '../shell/resource.svelte.ts';
  import { whenOf } from '../ui/clock.ts';
  import { toneOfSeverity } from '../ui/status.ts';
  import { writeRule } from './rules.ts';

  const {
    stream,
    columns,
    start,
    stored = false,
    onclose,
  }: { stream: string; columns: Column[]; start: Threshold; stored?: boolean; onclose(): void } = $props();

  const SETTLE_MS = 120;
  const SPANS = ['1m', '2m', '5m', '15m', '1h'].map((span) => parseSpan(span)!);
  const { above, below, ...rest } = untrack(() => start);
  const draft = $state(rest);
  let side = $state<'above' | 'below'>(above === undefined && below !== undefined ? 'below' : 'above');
  let bound = $state(above ?? below);
  const rule = $derived<Threshold>({ ...draft, [side]: bound ?? 0 });

  const panel = $derived<Panel>({
    kind: 'chart',
    title: '',
    measures: [draft.measure],
    field: draft.field,
    by: draft.by,
    where: draft.where,
    window: draft.window,
    unit: draft.field === 'duration_ms' ? 'ms' : draft.field === 'bytes' ? 'bytes' : undefined,
  });
  const unit = $derived(unitOf(panel));
  const scale = $derived(unit === 'share' ? 100 : 1);

  const test = new Resource('POST /api/streams/:stream/back-test');
  $effect(() => {
    const body = writeRule({ ...rule, name: rule.name || 'This rule' });
    const timer = setTimeout(() => test.load({ stream, body }), SETTLE_MS);
    return () => clearTimeout(timer);
  });
  const fields = $derived(fieldsOf(columns).map(({ name }) => name));
  const markers = resource('GET /api/streams/:stream/markers', () => ({ stream }));
  const span = $derived(test.value);
  const data = $derived.by((): ChartData | undefined => {
    if (!span) return undefined;
    const { start, step, values } = span.series;
    return {
      kind: 'chart',
      start,
      step,
      window: step,
      lines: [{ key: null, measure: draft.measure, values }],
    };
  });
  const highest = $derived(
    Math.max(0, ...(data?.lines.flatMap(({ values }) => values.map((value) => value ?? 0)) ?? [])) ||
      (unit === 'share' ? 0.025 : 1),
  );
  $effect(
    () =>
      void (
        data &&
        untrack(
          () =>
            (bound ??= Number(Math.min(1.2 * highest, unit === 'share' ? 0.95 : Infinity).toPrecision(2))),
        )
      ),
  );

  const firings = $derived(bound === undefined ? undefined : test.value?.firings);
  let removing = $state(false);
  const remove = () => api('DELETE /api/streams/:stream/rules/:rule', { stream, rule: start.name });
  async function save() {
    const taken =
      !stored &&
      (await api('GET /api/streams/:stream/rules', { stream })).some(({ name }) => name === rule.name);
    if (taken) throw new Error('Another rule has this name.');
    await api('PUT /api/streams/:stream/rules/:rule', { stream, rule: rule.name, body: writeRule(rule) });
  }
</script>

<Dialog wide title="Alert on {draft.name || titleOf(panel)}" action="Save" {onclose} onsubmit={save}>
  <p class="muted">
    The {side === 'above' ? 'highest' : 'lowest'} value over a sliding {describeSpan(draft.window)}{draft.by
      ? `, of any ${draft.by}`
      : ''}, as the rule tests it.
  </p>
  <div class="chart">
    {#if data && span}
      <TimeChart
        label="The measure over time, and when the rule would have fired"
        period={{ from: span.from, to: span.to, pane: data.step, current: false }}
        picture={{
          data,
          unit,
          series: seriesOf({ ...panel, by: undefined }, data),
          stacked: false,
          fromZero: true,
          shades: (firings ?? []).map(({ since, end }) => ({
            from: since,
            to: end ?? span!.to,
            colour: draft.severity === 'critical' ? '--s5' : '--s4',
          })),
          guides: [
            ...guidesOf(markers.value ?? []),
            ...(typeof bound === 'number' ? [{ value: bound, label: short(bound, unit) }] : []),
          ],
        }}
      />
    {/if}
  </div>
  <p role="status">
    {#if test.failure}{test.failure.message}
    {:else if firings && span}
      <strong>
        It would {firings.length > 0 ? `have fired ${counted(firings.length, 'time')}` : 'not have fired'}
      </strong>
      in {describeSpan(span.to - span.from)} of events{firings.length > 0
        ? `, last at ${whenOf(firings.at(-1)!.start)}`
        : ''}.
    {:else}Trying it on the stored events…{/if}
  </p>
  {#if span?.unknownField}<Notice icon="warning" tone={toneOfSeverity('warning')}>
      No event so far has the field “{span.unknownField}”.
    </Notice>{/if}
  {#if firings && span?.message}<Notice icon="warning" tone={toneOfSeverity(draft.severity)}>
      The banner: <strong>{span.message}</strong>
    </Notice>{/if}
  <FilterRows label="Of events with" {fields} bind:filters={draft.of} />
  {#if draft.measure === 'share' || rest.where?.length}<FilterRows
      label={draft.measure === 'share' ? 'The share with' : 'And with'}
      {fields}
      bind:filters={draft.where}
    />{/if}
  <div class="labelled">
    When
    <div class="row">
      <Choices
        label="Side"
        options={['above', 'below']}
        chosen={[side]}
        onchange={([chosen]) => (side = chosen!)}
      />
      <input
        class="control"
        type="number"
        step="any"
        required
        aria-label="Threshold"
        bind:value={
          () => (bound === undefined ? null : Number((bound * scale).toPrecision(10))),
          (value) => (bound = value === null ? undefined : value / scale)
        }
      />
      <span class="muted">
        {unit ? { share: '%', ms: 'ms', bytes: 'bytes', rate: 'a second' }[unit] : ''}
      </span>
      <input
        type="range"
        aria-label="Move the threshold"
        min="0"
        max={2 * highest}
        step="any"
        bind:value={() => bound ?? 0, (value) => (bound = Number(value.toPrecision(2)))}
      />
    </div>
  </div>
  <div class="labelled">
    Over
    <div class="row">
      <select class="control" aria-label="Window" bind:value={draft.window}>
        {#each new Set([...SPANS, rest.window]) as length (length)}<option value={length}>
            {describeSpan(length)}
          </option>{/each}
      </select>
      <select class="control" aria-label="Wait" bind:value={draft.for}>
        {#each new Set([0, ...SPANS, rest.for]) as length (length)}<option value={length}>
            {length ? `once it has lasted ${describeSpan(length)}` : 'at once'}
          </option>{/each}
      </select>
      {#if rest.by}<label>
          <input
            type="checkbox"
            bind:checked={() => Boolean(draft.by), (each) => (draft.by = each ? rest.by : undefined)}
          />
          for each {rest.by}
        </label>{/if}
    </div>
  </div>
  <div class="labelled">
    Severity <Choices
      label="Severity"
      options={['warning', 'critical']}
      chosen={[draft.severity]}
      onchange={([severity]) => (draft.severity = severity!)}
    />
  </div>
  <label>
    Name <input class="control" required maxlength="200" disabled={stored} bind:value={draft.name} />
  </label>
  {#snippet extra(attempt)}
    {#if stored}<button
        type="button"
        class="control"
        onclick={() => (removing ? attempt(remove) : (removing = true))}
      >
        {removing ? 'Really remove it?' : 'Remove'}
      </button>{/if}
  {/snippet}
</Dialog>

<style>
  .chart {
    height: 13rem;
  }
  .row {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem;
    accent-color: var(--accent);
  }
  [type='number'] {
    width: 6.5rem;
  }
  [type='range'] {
    flex: 1;
  }
  strong {
    font-weight: 600;
  }
</style>
