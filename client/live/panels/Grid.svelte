<script lang="ts">
  import type { Episode } from '../../../shared/api/alerts.ts';
  import { parseFilter } from '../../../shared/filter.ts';
  import { exact, short } from '../../../shared/numbers.ts';
  import type { GridCell, GridData } from '../../../shared/panels/grid.ts';
  import { describeSpan } from '../../../shared/time.ts';
  import { parseView } from '../../../shared/view.ts';
  import Sparkline from '../../charts/Sparkline.svelte';
  import { unitOf } from '../../charts/series.ts';
  import { momentOf } from '../../ui/clock.ts';
  import { roving } from '../../ui/roving.ts';
  import { toneOfSeverity } from '../../ui/status.ts';
  import type { PanelProps } from './props.ts';

  const { panel, data, episodes = [], gone = [], onfilter, tools }: PanelProps<GridData> = $props();

  const PAGE = 60;
  /** The grid's time can be this far behind the clock. */
  const CLOCK_STEP = 10_000;

  let search = $state('');
  let listed = $state(PAGE);

  /** The gravest episode that was firing on each value at the grid's time. */
  const troubles = $derived.by(() => {
    // eslint-disable-next-line svelte/prefer-svelte-reactivity -- it is built anew each time
    const found = new Map<string | null, Episode>();
    for (const episode of episodes.filter(({ start, end, state }) =>
      end === null ? state === 'firing' : Date.parse(start) <= data.asOf! && data.asOf! < Date.parse(end),
    ))
      for (const { field, op, value } of episode.missing?.map((text) => parseFilter(text)!) ??
        parseView(episode.view).filters)
        if (field === panel.by && op === '=' && found.get(value)?.severity !== 'critical')
          found.set(value, episode);
    return found;
  });

  function stateOf({ key, isSilent }: GridCell): { tone: number; word: string; rank: number } {
    const { rule = '', severity, missing } = troubles.get(key) ?? {};
    if (severity && !missing)
      return {
        tone: toneOfSeverity(severity),
        word: isSilent ? `${rule}, silent` : rule,
        rank: severity === 'critical' ? 0 : 1,
      };
    return isSilent || severity
      ? { tone: severity ? 4 : 1, word: 'Silent', rank: 2 }
      : { tone: 0, word: '', rank: 3 };
  }

  const order = new Intl.Collator('en', { numeric: true });
  /** When each value was said to be gone for good. A range from before that still shows it. */
  const goneAt = $derived(
    new Map(
      gone.filter(({ field }) => field === panel.by).map(({ value, time }) => [value, Date.parse(time)]),
    ),
  );
  const present = $derived(
    (data.cells ?? []).filter(
      ({ key, seen }) => !(seen <= goneAt.get(key)! && goneAt.get(key)! - CLOCK_STEP <= data.asOf!),
    ),
  );
  const left = $derived((data.cells?.length ?? 0) - present.length);
  const cells = $derived(
    present
      .map((cell) => ({ ...cell, ...stateOf(cell) }))
      .sort((a, b) => a.rank - b.rank || order.compare(a.key, b.key)),
  );
  const found = $derived(
    cells.filter(({ key, label = '' }) => `${key} ${label}`.toLowerCase().includes(search.toLowerCase())),
  );
  const troubled = $derived(cells.filter(({ rank }) => rank < 3).length);
</script>

<section class="card panel" aria-label={panel.title}>
  <header>
    <h2>{panel.title}</h2>
    {#if data.cells}<span class="muted">
        {data.distinct! > data.cells.length ? `the busiest ${exact(cells.length)} of ` : ''}{exact(
          data.distinct! - left,
        )}{troubled || left ? ' in all' : ''}{troubled ? `, ${exact(troubled)} in trouble` : ''}{left
          ? `, without ${exact(left)} gone for good`
          : ''}
      </span>{/if}
    {@render tools?.()}
    {#if cells.length > 12 && onfilter}<input
        class="control push"
        type="search"
        placeholder="Search"
        aria-label="Search {panel.title}"
        bind:value={search}
      />{/if}
  </header>
  <div class="scroll">
    <ul
      class:few={cells.length <= 12}
      style:--columns={cells.length <= 4
        ? cells.length
        : Math.ceil(cells.length / (cells.length > 8 ? 3 : 2))}
      {@attach roving}
    >
      {#each found.slice(0, listed) as { key, label, value, seen, isSilent, spark, tone, word } (key)}
        <li class="tone{tone}" class:marked={tone > 0} class:silent={isSilent}>
          <svelte:element
            this={onfilter ? 'button' : 'div'}
            class="cell"
            {...onfilter && { onclick: () => onfilter({ field: panel.by!, op: '=', value: key }) }}
          >
            <span class="clip name" title={key}>
              {#if label}{label} <span class="muted">{key}</span>{:else}{key}{/if}
            </span>
            <strong title={exact(value, unitOf(panel))}>{short(value, unitOf(panel))}</strong>
            <span class="spark"><Sparkline values={spark} fromZero={!panel.field} /></span>
            <span class="foot">
              {#if word}<span class="badge clip" title={word}>{word}</span>{/if}<span
                class="muted age"
                title={momentOf(seen)}
              >
                {data.asOf! - seen < 5000 ? 'just now' : `${describeSpan(data.asOf! - seen)} ago`}
              </span>
            </span>
          </svelte:element>
        </li>
      {/each}
    </ul>
    {#if found.length === 0}<p class="muted">{data.cells ? 'None in this view' : 'Loading…'}</p>
    {:else if found.length > listed}<p>
        {#if onfilter}<button class="link" onclick={() => (listed += 5 * PAGE)}>
            Show more ({exact(found.length - listed)} left)
          </button>{:else}and {exact(found.length - listed)} more{/if}
      </p>{/if}
  </div>
</section>

<style>
  section {
    display: flex;
    flex-direction: column;
  }

  .scroll {
    flex: 1;
    max-height: var(--list-height, 26rem);
  }

  ul {
    display: grid;
    grid-template-columns: repeat(auto-fill, minmax(9.5rem, 1fr));
    gap: 0.5rem;
    padding: 0 1rem 1rem;
  }

  .few {
    grid-template-columns: repeat(auto-fit, minmax(max(9rem, 100% / var(--columns) - 0.5rem), 1fr));
    height: 100%;
    font-size: 1.15em;
  }

  li {
    min-width: 0;
    border: 1px solid var(--line);
    border-radius: 0.5rem;
    color: var(--series0);
  }

  .marked {
    border-color: var(--tone);
    background: color-mix(in srgb, var(--tone) 9%, var(--card));
    color: var(--tone);
  }

  .silent {
    border-style: dashed;
  }

  .cell {
    display: grid;
    grid-template: auto minmax(2.4em, 1fr) auto / auto minmax(0, 1fr);
    align-items: center;
    gap: 0 0.6em;
    width: 100%;
    height: 100%;
    padding: 0.45em 0.7em;
  }

  .name,
  .foot {
    grid-column: 1 / -1;
  }

  .name,
  strong {
    color: var(--text);
  }

  strong {
    font-size: 1.6em;
    font-weight: 620;
    letter-spacing: -0.02em;
  }

  .few strong {
    font-size: 2em;
  }

  .silent strong {
    color: var(--muted);
  }

  .spark {
    height: 2em;
  }

  .foot {
    display: flex;
    align-items: center;
    gap: 0.4em;
    font-size: 0.9em;
  }

  .age {
    margin-left: auto;
    white-space: nowrap;
  }

  p {
    padding: 0 1rem 1rem;
  }
</style>
