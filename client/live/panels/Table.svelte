<script lang="ts">
  import { untrack } from 'svelte';
  import { SvelteMap } from 'svelte/reactivity';
  import { EXCEPTION_GROUP, OUTCOME, ROUTE } from '../../../shared/columns.ts';
  import type { Filter } from '../../../shared/filter.ts';
  import { isAccessLog } from '../../../shared/meaning.ts';
  import { counted, exact, short, unitOfField, type Unit } from '../../../shared/numbers.ts';
  import { MAX_TABLE_COLUMNS } from '../../../shared/panels/kind.ts';
  import { isFact } from '../../../shared/panels/table-columns.ts';
  import { columnsOfTable, type TableData, type TableRow } from '../../../shared/panels/table.ts';
  import Sparkline from '../../charts/Sparkline.svelte';
  import { unitOf } from '../../charts/series.ts';
  import Icon from '../../ui/Icon.svelte';
  import SortHead from '../../ui/SortHead.svelte';
  import { whenOf } from '../../ui/clock.ts';
  import { countryName } from '../../ui/countries.ts';
  import { roving } from '../../ui/roving.ts';
  import { Sorting } from '../../ui/sorting.svelte.ts';
  import { toneOfLevel } from '../../ui/status.ts';
  import { distinctOf } from '../reach.ts';
  import type { PanelProps } from './props.ts';

  const { panel, data, frame, estimate, onfilter, onopen, csvOf, tools }: PanelProps<TableData> = $props();

  const PATHS_OF_A_ROUTE = 10;
  const TYPING_MS = 250;
  const FOUND_ROWS = 200;
  const KEY_TITLES = new Map([
    [ROUTE, 'Route'],
    [EXCEPTION_GROUP, 'Exception'],
  ]);

  type Value = string | number | null;
  interface Shown {
    title: string;
    width: string;
    isText?: boolean;
    value(row: TableRow): Value;
    text(value: Value): string;
    tone?(value: Value): number | undefined;
    isRare?: boolean;
  }

  const amount = (unit?: Unit) => (value: Value) => short(value as number | null, unit);
  const failures = (
    title: string,
    part: 'serverErrors' | 'clientErrors',
    limit: number,
    tone: number,
  ): Shown => ({
    title,
    width: '5.5rem',
    isRare: true,
    value: (row) => row[part] / row.count,
    text: amount('share'),
    tone: (share) => (Number(share) >= limit ? tone : undefined),
  });

  const columns = $derived.by((): Shown[] => {
    const own = columnsOfTable(panel, isAccessLog(frame.layout.columns));
    const timed = data.rows?.some(({ p50 }) => p50 !== null);
    if (!own)
      return [
        { title: 'Requests', width: '6.5rem', value: ({ count }) => count, text: amount() },
        failures('5xx', 'serverErrors', 0.01, 5),
        failures('4xx', 'clientErrors', 0.05, 4),
        ...(timed ? (['p50', 'p95'] as const) : []).map((title): Shown => ({
          title,
          width: '5.5rem',
          value: (row) => row[title],
          text: amount('ms'),
        })),
      ];
    return own.map(({ title, measure, field = '', unit, where }, at): Shown => {
      const value = ({ cells }: TableRow) => cells?.[at] ?? null;
      const isLevel = field === 'level' || field === OUTCOME;
      if (measure === 'commonest')
        return {
          title,
          value,
          isText: true,
          isRare: true,
          width: /refer/.test(field) ? '38%' : isLevel ? '6.5rem' : '11rem',
          text: (text) =>
            text === null ? '–' : field === 'country' ? countryName(String(text)) : String(text),
          tone: isLevel ? toneOfLevel : undefined,
        };
      if (isFact(measure))
        return {
          title,
          value,
          isRare: true,
          width: '11rem',
          text: (time) => (time === null ? '–' : whenOf(Number(time))),
        };
      return {
        title,
        value,
        isRare: Boolean(where),
        width: `${Math.max(6.5, 2 + title.length / 2)}rem`,
        text: amount(unitOf({ ...panel, measures: [measure], unit: unit ?? unitOfField(field) })),
      };
    });
  });
  const byColumn = Array.from(
    { length: MAX_TABLE_COLUMNS },
    (_, at) => [String(at), (row: TableRow) => columns[at]?.value(row)] as const,
  );
  const sorting = new Sorting<TableRow, string>(
    { key: ({ key }) => key, ...Object.fromEntries(byColumn) },
    untrack(() =>
      String(
        Math.max(
          0,
          columns.findIndex(({ isText }) => !isText),
        ),
      ),
    ),
  );

  let search = $state('');
  let found = $state.raw<TableData>();
  const firstOrder = untrack(() => sorting.column);
  const isResorted = $derived(sorting.column !== firstOrder || !sorting.descending);
  const matching = $derived<Filter>(
    search ? { field: panel.by!, op: '~', value: search } : { field: panel.by!, op: '!=', value: null },
  );
  /** It is text, so that a new frame does not ask again. Only the leading rows are here, so a search or another order needs more. */
  const asked = $derived(
    (search || isResorted) && (data.distinct ?? 0) > (data.rows?.length ?? 0)
      ? JSON.stringify([search, sorting.column, sorting.descending])
      : '',
  );
  let failure = $state<string>();
  $effect(() => {
    [found, failure] = [undefined, undefined];
    if (!asked) return;
    let isWanted = true;
    const timer = setTimeout(async () => {
      const column = sorting.column === 'key' ? undefined : Number(sorting.column);
      const sort = isResorted ? { column, ascending: !sorting.descending } : undefined;
      const answer = await onopen?.({ ...panel, limit: FOUND_ROWS, sort }, matching).catch(
        (error: Error) => void (isWanted && (failure = error.message)),
      );
      if (isWanted) found = answer;
    }, TYPING_MS);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  });

  /** While the pointer is on them, rows keep their places and only their numbers change. */
  let held = $state.raw<TableRow[]>();
  const sorted = $derived(
    sorting.sorted(
      found?.rows ?? (data.rows ?? []).filter(({ key }) => key.toLowerCase().includes(search.toLowerCase())),
    ),
  );
  const rows = $derived(
    (search || found ? undefined : held)?.map((row) => sorted.find(({ key }) => key === row.key) ?? row) ??
      sorted.slice(0, data.rows?.length),
  );
  const opens = $derived(onopen && panel.by === ROUTE && rows.some(({ key }) => key.includes(':id')));
  const opened = new SvelteMap<string, TableRow[] | string>();

  async function toggle(key: string) {
    if (opened.delete(key)) return;
    opened.set(key, 'Loading…');
    const paths = await onopen!(
      { ...panel, by: 'path', limit: PATHS_OF_A_ROUTE },
      { field: panel.by!, op: '=', value: key },
    ).then(
      ({ rows = [] }) => rows,
      (error: Error) => error.message,
    );
    if (opened.has(key)) opened.set(key, paths);
  }
</script>

{#snippet line(row: TableRow, field: string)}
  {@const { key } = row}
  <tr class:inner={field !== panel.by}>
    <td>
      <div>
        {#if opens && field === ROUTE && key.includes(':id')}
          <button
            class="opener muted"
            aria-expanded={opened.has(key)}
            aria-label="Paths of {key}"
            onclick={() => toggle(key)}
          >
            {opened.has(key) ? '▾' : '▸'}
          </button>
        {:else if opens}<span class="opener"></span>{/if}
        {#if onfilter}<button
            class="clip name"
            title={key}
            onclick={() => onfilter({ field, op: '=', value: key })}
          >
            {key}
          </button>
        {:else}<span class="clip" title={key}>{key}</span>{/if}
        {#if row.isNew && !estimate}<span class="badge tone3 new" title="First seen lately">new</span>{/if}
      </div>
    </td>
    {#each columns as { value: valueOf, text, tone, isText, isRare }, at (at)}
      {@const value = valueOf(row)}
      <!-- A sample says little of what is rare. -->
      {#if estimate && (isRare || value === null)}<td class="muted" class:number={!isText}>…</td>
      {:else}<td
          class="clip"
          class:number={!isText}
          class:muted={!value}
          title={typeof value === 'number' && !isRare ? exact(value) : text(value)}
        >
          <span class={tone?.(value) ? `badge tone${tone(value)}` : ''}>
            {estimate ? '≈ ' : ''}{text(value)}
          </span>
        </td>{/if}
    {/each}
    <td class="spark"><Sparkline values={row.spark} /></td>
  </tr>
{/snippet}

<section class="card panel" aria-label={panel.title}>
  <header>
    <h2>{panel.title}</h2>
    {#if found}<span class="muted">
        {found.sortedAmong
          ? `sorted among the ${exact(found.sortedAmong)} busiest of ${distinctOf(found)}`
          : (found.distinct ?? 0) > rows.length
            ? `the first ${rows.length} of ${distinctOf(found)}`
            : counted(rows.length, 'row')}
      </span>
    {:else if asked}<span class="muted">
        {failure ??
          (onopen ? `looking through all ${distinctOf(data)}…` : `among the first ${data.rows?.length} only`)}
      </span>
    {:else if (data.distinct ?? 0) > (data.rows?.length ?? 0)}<span class="muted extent">
        {panel.by === ROUTE ? 'the busiest, worst and slowest' : `the first ${data.rows?.length}`} of {distinctOf(
          data,
        )}
      </span>{/if}
    {@render tools?.()}
    {#if onopen}<div class="push">
        <input
          class="control"
          type="search"
          placeholder="Search"
          aria-label="Find in {panel.title}"
          bind:value={search}
        />
        {#if csvOf}<a
            class="control"
            download
            aria-label="Save {panel.title}"
            title="Save every row as CSV"
            href={csvOf(search ? { ...panel, where: [...(panel.where ?? []), matching] } : panel)}
          >
            <Icon name="download" />
          </a>{/if}
      </div>{/if}
  </header>
  <div class="scroll">
    <table style:--columns={columns.length}>
      <thead {@attach roving}>
        <tr>
          <SortHead {sorting} column="key" label={KEY_TITLES.get(panel.by!) ?? panel.by!} text />
          {#each columns as { title, width, isText }, at (at)}<SortHead
              {sorting}
              column={String(at)}
              label={title}
              {width}
              text={isText}
            />{/each}
          <th class="spark">Over time</th>
        </tr>
      </thead>
      <tbody
        onpointerenter={() => (held = estimate || sorted.length === 0 ? undefined : sorted)}
        onpointerleave={() => (held = undefined)}
        {@attach roving}
      >
        {#each rows as row (row.key)}
          {@const paths = opened.get(row.key) ?? []}
          {@render line(row, panel.by!)}
          {#if typeof paths === 'string'}<tr class="inner">
              <td class="muted" colspan={columns.length + 2}>{paths}</td>
            </tr>
          {:else}{#each sorting.sorted(paths) as path (path.key)}{@render line(path, 'path')}{/each}{/if}
        {/each}
      </tbody>
    </table>
    {#if rows.length === 0}<p class="muted">{data.rows ? 'None in this view' : 'Loading…'}</p>{/if}
  </div>
</section>

<style>
  section {
    display: flex;
    flex-direction: column;
  }

  header div {
    display: flex;
    gap: 0.375rem;
  }

  header .control {
    height: 1.75rem;
  }

  input {
    width: 9rem;
  }

  .scroll {
    flex: 1;
    max-height: var(--list-height, 20rem);
    min-height: 5rem;
  }

  table {
    min-width: calc(19rem + var(--columns) * 6rem);
    table-layout: fixed;
  }

  thead :global(th) {
    z-index: 1;
  }

  tbody tr:hover,
  .inner {
    background: var(--sunken);
  }

  td {
    padding-block: 0.15rem;
  }

  td div {
    display: flex;
    align-items: center;
  }

  .number .badge {
    margin-right: -0.45em;
  }

  .new {
    margin-left: 0.5rem;
  }

  .inner td:first-child {
    padding-left: 2rem;
  }

  .opener {
    flex: none;
    width: 1.5rem;
    min-height: 1.5rem;
  }

  .name:hover {
    text-decoration: underline;
  }

  .spark {
    width: 10rem;
    height: 1.9rem;
    padding-block: 0.15rem;
    padding-left: 1.5rem;
  }

  td.spark {
    color: var(--series0);
  }

  td.spark :global(svg) {
    height: 1.5rem;
  }

  @media (max-width: 720px), print {
    .spark {
      display: none;
    }
  }

  @media print {
    table {
      min-width: 0;
    }
    .scroll {
      max-height: none;
    }
    .extent,
    tbody tr:nth-child(n + 21) {
      display: none;
    }
  }

  p {
    padding: 2rem;
    text-align: center;
  }
</style>
