<script lang="ts">
  import type { Filter } from '../../../shared/filter.ts';
  import { estimateSign } from '../../../shared/measures/registry.ts';
  import { exact, short } from '../../../shared/numbers.ts';
  import type { BoardData, BoardRow } from '../../../shared/panels/board.ts';
  import { unitOf } from '../../charts/series.ts';
  import Icon from '../../ui/Icon.svelte';
  import { countryName } from '../../ui/countries.ts';
  import { roving } from '../../ui/roving.ts';
  import { isStatusField, STATUS_NAMES, toneOf } from '../../ui/status.ts';
  import { includes } from '../filters.ts';
  import { changeOf, describeChange } from './change.ts';
  import { distinctOf } from '../reach.ts';
  import type { PanelProps } from './props.ts';

  const {
    panel,
    data,
    frame,
    filters = [],
    onfilter,
    tools,
    fixedRoom,
    estimate,
  }: PanelProps<BoardData> = $props();

  const measure = $derived(panel.measures[0]!);
  const unit = $derived(unitOf(panel));
  const failing = $derived(panel.where?.some(({ field }) => isStatusField(field)));

  /** While the pointer is here, rows keep their places and only their numbers change. */
  let held = $state.raw<BoardRow[]>();
  const rows = $derived(
    held?.map((row) => data.rows.find(({ key }) => key === row.key) ?? { ...row, value: null }) ?? data.rows,
  );
  const largest = $derived(Math.max(...rows.map(({ value }) => Math.abs(value ?? 0))) || 1);

  /** Room for five rows to ten and a half. An estimate lacks the rarer rows, and leaves room for them. */
  const room = $derived(Math.min(10.4, Math.max(5, estimate ? (panel.limit ?? 10) : data.rows.length)));

  const rates = $derived(new Map(data.rates));
  const previous = $derived(new Map(data.previous));
  const showsRate = $derived(failing && measure === 'count' && !isStatusField(panel.by));
  const without = $derived(
    panel.where?.flatMap(({ field, op, value }) => (field === panel.by && op === '!=' ? value : [])) ?? [],
  );

  const asideOf = ({ key, count, running }: BoardRow): string =>
    estimate && (showsRate || panel.running)
      ? '…'
      : showsRate
        ? short(rates.get(key) ?? null, 'share')
        : panel.running
          ? running === undefined
            ? '…'
            : short(running)
          : measure === 'count'
            ? short(count / ((data.events ?? frame.totals.events) || 1), 'share')
            : short(count);
  const asideLength = $derived(Math.max(6, ...rows.map((row) => asideOf(row).length)));

  const hold = () => (held ??= data.rows.length > 0 && !estimate ? data.rows : undefined);
</script>

<section class="card panel" style:--aside="{0.75 + asideLength / 2}rem" aria-label={panel.title}>
  <header>
    <h2 class="clip">{panel.title}</h2>
    {#if without.length > 0}<span class="muted clip" title="Left out: {without.join(', ')}">
        without {without.join(', ')}
      </span>{:else if measure === 'count' && data.distinct > 5}<span class="unique muted">
        {distinctOf(data)} unique
      </span>{/if}
    {@render tools?.()}
    <span class="heads muted push" class:plain={!onfilter}>
      <span>{measure}</span>{#if previous.size > 0}<span class="change">change</span>{/if}
      <span class="aside">
        {showsRate ? 'fails' : panel.running ? 'all time' : measure === 'count' ? 'share' : 'count'}
      </span>
    </span>
  </header>
  <ol
    style:--room={fixedRoom ?? room}
    onpointerenter={hold}
    onpointerleave={() => (held = undefined)}
    {@attach roving}
  >
    {#each rows as row (row.key)}
      {@const { key, value, count, running } = row}
      {@const filter: Filter = { field: panel.by!, op: '=', value: key }}
      {@const tone = isStatusField(panel.by) ? toneOf(key) : undefined}
      <li class={tone ? `tone${tone}` : failing ? 'tone5' : ''}>
        <svelte:element
          this={onfilter ? 'button' : 'div'}
          class="row"
          {...onfilter && { 'aria-pressed': includes(filters, filter), onclick: () => onfilter(filter) }}
        >
          <span class="bar" style:width="{(100 * Math.abs(value ?? 0)) / largest}%"></span>
          <span class="clip" title={key}>
            {#if tone}<b>{key}</b> {STATUS_NAMES[key!] ?? ''}{:else if panel.by === 'country'}{countryName(
                key!,
              )}{:else}{key || '(empty)'}{/if}
          </span>
          <span class="value push" title={exact(value, unit)}>
            {estimate ? '≈ ' : estimateSign(measure, value)}{short(value, unit)}
          </span>
          {#if previous.size > 0}<span
              class="change muted"
              title="Against {short(previous.get(key) ?? null, unit)} in the period before"
            >
              {describeChange(changeOf(value, previous.get(key)))}
            </span>{/if}
          <span class="aside muted" title={showsRate ? 'Of its own requests' : exact(running ?? count)}>
            {asideOf(row)}
          </span>
        </svelte:element>
        {#if onfilter}
          <button
            class="exclude muted"
            title="Exclude"
            aria-label="Exclude {key}"
            onclick={() => onfilter({ ...filter, op: '!=' })}
          >
            <Icon name="minus" />
          </button>
        {/if}
      </li>
    {:else}
      <li class="none muted">None in this view</li>
    {/each}
  </ol>
</section>

<style>
  section {
    --tone: var(--series0);
    display: flex;
    flex-direction: column;
  }

  section > header {
    flex-wrap: nowrap;
  }

  h2 {
    flex: none;
    max-width: 55%;
  }

  .heads {
    display: flex;
    padding-right: 1.625rem;
    font-size: 0.75rem;
    white-space: nowrap;
  }

  .unique {
    min-width: 0;
    flex-shrink: 100;
    overflow: hidden;
    text-overflow: ellipsis;
    white-space: nowrap;
  }

  header > .clip.muted {
    flex-shrink: 100;
  }

  .plain {
    padding-right: 0;
  }

  .panel:has(.plain) ol {
    padding-right: 0.5rem;
    overflow: hidden;
    scrollbar-gutter: auto;
  }

  ol {
    flex: 1 0 calc(var(--room) * 1.8125rem);
    min-height: 0;
    margin-bottom: 0.5rem;
    padding-left: 0.5rem;
    overflow-y: auto;
    scrollbar-gutter: stable;
  }

  li {
    display: flex;
    height: 1.8125rem;
    padding-bottom: 0.1875rem;
  }

  .row {
    position: relative;
    display: flex;
    flex: 1;
    align-items: center;
    min-width: 0;
    padding: 0 0.5rem;
    border-radius: 0.375rem;
    isolation: isolate;
  }

  .row:hover {
    background: var(--sunken);
  }

  .row[aria-pressed='true'] {
    box-shadow: inset 0 0 0 1px var(--tone);
  }

  .bar {
    position: absolute;
    z-index: -1;
    inset: 0 auto 0 0;
    border-radius: inherit;
    background: color-mix(in srgb, var(--tone) 13%, transparent);
  }

  b {
    color: var(--tone-text);
    font-weight: 650;
  }

  .value {
    padding-left: 0.75rem;
    font-weight: 550;
    white-space: nowrap;
  }

  .aside {
    flex: none;
    width: var(--aside);
    text-align: right;
  }

  .change {
    flex: none;
    width: 3.9rem;
    font-size: 0.75rem;
    text-align: right;
  }

  .exclude {
    width: 1.5rem;
    text-align: center;
  }

  .exclude:hover {
    color: var(--s5-text);
  }

  @media (hover: hover) {
    li:not(:hover) .exclude:not(:focus-visible) {
      opacity: 0;
    }
  }

  @media print {
    li:nth-child(n + 11) {
      display: none;
    }
    ol {
      flex-basis: auto;
    }
  }

  .none {
    height: 85%;
    align-items: center;
    justify-content: center;
  }
</style>
