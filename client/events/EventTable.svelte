<!-- The one list of events. It draws only the rows near its window, so its length costs nothing. -->
<script lang="ts">
  import { untrack, type Snippet } from 'svelte';
  import { SvelteMap } from 'svelte/reactivity';
  import type { Filter } from '../../shared/filter.ts';
  import { timeOf, type Shown } from '../live/latest.ts';
  import { dateOf, momentOf, secondOf } from '../ui/clock.ts';
  import { roving } from '../ui/roving.ts';
  import Cells from './Cells.svelte';
  import EventDetails from './EventDetails.svelte';
  import type { Row } from './line.ts';
  import LineCells from './LineCells.svelte';
  import { indexAt, topOf } from './window.ts';

  interface Props {
    rows: Row[];
    /** Without columns, each row reads like its line. */
    shown?: Shown[];
    /** What to mark. */
    words?: string[];
    /** The id of a row to highlight, and to start at. */
    anchor?: string;
    onfilter(filter: Filter): void;
    /** Called while an end of the list is near. */
    onnear?(end: 'top' | 'bottom'): void;
    /** Hears whether someone is reading: the list is scrolled or pointed at, or a row is open. */
    onreading?(isReading: boolean): void;
    foot?: Snippet;
  }
  const { rows, shown, words = [], anchor, onfilter, onnear, onreading, foot }: Props = $props();

  const SPARE_ROWS = 20;

  let scroller: HTMLElement;
  let [scrollTop, windowHeight, measured, pointing] = $state([0, 0, 0, false]);
  const rowHeight = $derived(measured || 32);
  const isMeasured = $derived(measured > 0 && windowHeight > 0);
  /** The height of each open row's details, by its key. */
  const opened = new SvelteMap<string, number>();

  const keys = $derived(rows.map(({ stream, id }, index) => `${stream} ${id ?? index}`));
  const details = $derived(
    [...opened]
      .map(([key, height]): [number, number] => [keys.indexOf(key), height])
      .filter(([at]) => at >= 0),
  );
  const heights = $derived({ count: rows.length, row: rowHeight, details });
  const from = $derived(Math.max(0, indexAt(heights, scrollTop) - SPARE_ROWS));
  const to = $derived(Math.min(rows.length, indexAt(heights, scrollTop + windowHeight) + SPARE_ROWS));
  const dated = $derived(
    [rows[0], rows.at(-1)].some((row) => row && dateOf(timeOf(row.fields)) !== dateOf(Date.now())),
  );

  /** Goes to the top, and closes all rows. */
  export function rewind(): void {
    opened.clear();
    scroller.scrollTo(0, (scrollTop = 0));
    pointing = false;
  }

  $effect(() => onreading?.(scrollTop > 0 || pointing || details.length > 0));

  // Rows that are added above must not move the ones in sight.
  let drawn: string[] = [];
  let isPlaced = $state(untrack(() => anchor === undefined));
  $effect(() => {
    const now = keys;
    untrack(() => {
      const added = scrollTop > 0 || anchor ? now.indexOf(drawn[0]!) : 0;
      drawn = now;
      if (added > 0) scroller.scrollTop += added * rowHeight;
      scrollTop = scroller.scrollTop;
    });
  });

  $effect(() => {
    if (isPlaced || !isMeasured) return;
    scroller.scrollTop = (rows.findIndex(({ id }) => id === anchor) + 1.5) * rowHeight - windowHeight / 2;
    [scrollTop, isPlaced] = [scroller.scrollTop, true];
  });

  $effect(() => {
    if (!isPlaced || !isMeasured) return;
    const [above, below] = [scrollTop, topOf(heights, rows.length) - scrollTop - windowHeight];
    untrack(() => {
      if (above < windowHeight) onnear?.('top');
      if (below < windowHeight) onnear?.('bottom');
    });
  });

  const measuring = (onheight: (height: number) => void) => (element: HTMLElement) => {
    const observer = new ResizeObserver(
      () => element.isConnected && onheight(element.getBoundingClientRect().height),
    );
    observer.observe(element);
    return () => observer.disconnect();
  };

  function toggle(key: string) {
    if (!opened.delete(key)) opened.set(key, 0);
  }

  /** A click that ends a selection of text, or that is on a value, opens nothing. */
  function onclick({ target, currentTarget }: MouseEvent, key: string) {
    if ((target as Element).closest('button') || getSelection()?.isCollapsed === false) return;
    toggle(key);
    (currentTarget as Element).querySelector('button')!.focus({ preventScroll: true });
  }

  function onkeydown(event: KeyboardEvent, key: string, row: Element | null) {
    if (event.key !== 'Escape' || !opened.delete(key)) return;
    event.preventDefault();
    row?.querySelector('button')?.focus();
  }
</script>

<div
  class="scroll"
  role="presentation"
  bind:this={scroller}
  bind:clientHeight={windowHeight}
  onscroll={() => (scrollTop = scroller.scrollTop)}
  onpointermove={({ pointerType }) => (pointing = rows.length > 0 && pointerType === 'mouse')}
  onpointerleave={() => (pointing = false)}
>
  <table
    class:lines={!shown}
    style:min-width={shown && `${Math.max(54, 8 * shown.length)}rem`}
    aria-rowcount={rows.length + 1}
  >
    <thead>
      <tr>
        <th style:width="{dated ? 11.5 : 6}rem">Time</th>
        {#each shown ?? [] as { name, label, width, numeric } (name)}
          <th class="clip" class:number={numeric} style:width={width && `${width}rem`} title={name}>
            {label}
          </th>
        {:else}
          {#if !shown}<th style:width="5.75rem">Level</th><th style:width="11rem">Source</th><th>
              Line
            </th>{/if}
        {/each}
      </tr>
    </thead>
    <tbody
      {@attach roving}
      style:--above="{topOf(heights, from)}px"
      style:--below="{topOf(heights, rows.length) - topOf(heights, to)}px"
    >
      {#each rows.slice(from, to) as row, at (keys[from + at])}
        {@const key = keys[from + at]!}
        {@const time = timeOf(row.fields)}
        <tr
          class="row"
          class:open={opened.has(key)}
          aria-current={anchor && row.id === anchor ? 'true' : undefined}
          aria-rowindex={from + at + 2}
          onclick={(event) => onclick(event, key)}
          onkeydown={(event) => onkeydown(event, key, event.currentTarget)}
          {@attach at === 0 && measuring((height) => (measured = height || measured))}
        >
          <td class="muted clip time">
            <button
              type="button"
              title="Show all of this event"
              aria-expanded={opened.has(key)}
              onclick={() => toggle(key)}
            >
              {dated ? momentOf(time) : secondOf(time)}
            </button>
          </td>
          {#if shown}<Cells record={row.fields} {shown} {words} {onfilter} />{:else}<LineCells
              {row}
              {words}
            />{/if}
        </tr>
        {#if opened.has(key)}
          <tr
            class="details"
            data-roving="off"
            onkeydown={(event) => onkeydown(event, key, event.currentTarget.previousElementSibling)}
            {@attach measuring((height) => opened.has(key) && opened.set(key, height))}
          >
            <td colspan={(shown?.length ?? 3) + 1}><EventDetails {row} {words} {onfilter} /></td>
          </tr>
        {/if}
      {/each}
    </tbody>
  </table>
  {@render foot?.()}
</div>

<style>
  .scroll {
    height: var(--list-height, auto);
    container-type: inline-size;
    overflow-anchor: none;
    scroll-padding-block: 4rem;
  }

  table {
    table-layout: fixed;
  }

  th {
    z-index: 1;
  }

  /* These stand in for the rows that are not drawn. */
  tbody::before,
  tbody::after {
    content: '';
    display: table-row;
    height: var(--above);
  }

  tbody::after {
    height: var(--below);
  }

  .row {
    height: 2rem;
    cursor: pointer;
  }

  .time {
    padding-block: 0;
  }

  .row:hover,
  .open,
  .details {
    background: color-mix(in srgb, var(--sunken) 60%, var(--card));
  }

  .row[aria-current] {
    background: color-mix(in srgb, var(--accent) 13%, var(--card));
    box-shadow: inset 3px 0 var(--accent);
  }

  .details > td {
    padding: 0;
    border: 0;
  }

  @container (max-width: 40rem) {
    .lines,
    .lines tbody,
    .lines tbody::before,
    .lines tbody::after,
    .lines .details,
    .lines .details > td {
      display: block;
    }

    .lines thead {
      display: none;
    }

    .lines .row {
      display: grid;
      grid-template-columns: auto auto minmax(0, 1fr);
      align-content: center;
      align-items: baseline;
      gap: 0 0.5rem;
      height: 3.25rem;
      padding-inline: 0.75rem;
      border-top: 1px solid var(--grid);
    }

    .lines .time {
      padding: 0;
      border: 0;
    }
  }
</style>
