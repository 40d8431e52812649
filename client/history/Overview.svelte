<script lang="ts">
  import type { Timeline } from '../../shared/api/results.ts';
  import { counted } from '../../shared/numbers.ts';
  import { describeSpan } from '../../shared/time.ts';
  import { timeTicks } from '../charts/axis.ts';
  import DatePicker from '../live/DatePicker.svelte';
  import { address } from '../shell/address.svelte.ts';
  import Icon from '../ui/Icon.svelte';
  import { OWN_ZONE, periodOf, zone } from '../ui/clock.ts';

  const { timeline }: { timeline: Timeline } = $props();

  const { from, step, events, unread } = $derived(timeline);
  const to = $derived(from + events.length * step);
  const zones = $derived([...new Set([OWN_ZONE, 'UTC', zone(), ...Intl.supportedValuesOf('timeZone')])]);
  /** The scale is set by the usual bars, so that one busy day does not flatten the rest. */
  const tallest = $derived.by(() => {
    const sorted = events.filter(Boolean).sort((a, b) => a - b);
    return Math.min(sorted.at(-1) ?? 1, 1.5 * (sorted[Math.floor(0.9 * sorted.length)] ?? 1));
  });

  let width = $state(0);
  let drag = $state<{ start: number; end: number }>();
  let picking = $state(false);
  const chosen = $derived.by(() => {
    const { range } = address.view;
    if (drag)
      return {
        from: from + Math.min(drag.start, drag.end) * step,
        to: from + (Math.max(drag.start, drag.end) + 1) * step,
      };
    return range.kind === 'between' ? range : { from: range.kind === 'last' ? to - range.span : from, to };
  });
  const percent = (time: number) => Math.min(100, Math.max(0, (100 * (time - from)) / (to - from)));

  function barAt(event: PointerEvent & { currentTarget: HTMLElement }): number {
    const { left, width } = event.currentTarget.getBoundingClientRect();
    return Math.min(
      events.length - 1,
      Math.max(0, Math.floor(((event.clientX - left) / width) * events.length)),
    );
  }

  function finish() {
    if (drag) address.go({ range: { kind: 'between', from: chosen.from, to: chosen.to } });
    drag = undefined;
  }
</script>

<section class="card" aria-label="Timeline">
  <header>
    <h2>
      {!drag && address.view.range.kind === 'last'
        ? `The last ${describeSpan(address.view.range.span)}`
        : !drag && address.view.range.kind === 'all'
          ? 'All time'
          : periodOf(chosen.from, chosen.to)}
    </h2>
    <span class="muted">
      Drag across the timeline to choose a range{unread.some(Boolean)
        ? '; hatched parts are read when chosen'
        : ''}
    </span>
    <div class="push">
      <button class="control" onclick={() => address.go({ range: { kind: 'all' } })}>All time</button>
      <button class="control" onclick={() => (picking = true)}><Icon name="calendar" /> Dates</button>
      <select
        class="control"
        aria-label="Time zone"
        disabled={address.fixedZone !== undefined}
        title={address.fixedZone && 'These events have only dates, and a date has no zone'}
        value={zone()}
        onchange={(event) => address.set({ tz: event.currentTarget.value })}
      >
        {#each zones as name (name)}<option>{name}</option>{/each}
      </select>
    </div>
  </header>
  <div
    class="bars"
    role="img"
    aria-label="Events over all time"
    bind:clientWidth={width}
    onpointerdown={(event) => {
      event.currentTarget.setPointerCapture(event.pointerId);
      drag = { start: barAt(event), end: barAt(event) };
    }}
    onpointermove={(event) => drag && (drag.end = barAt(event))}
    onpointerup={finish}
    onpointercancel={() => (drag = undefined)}
  >
    <span class="brush" style:left="{percent(chosen.from)}%" style:right="{100 - percent(chosen.to)}%"></span>
    {#each events as count, index (index)}
      {@const start = from + index * step}
      <span
        class="bar"
        class:unread={unread[index]}
        class:outside={start + step <= chosen.from || start >= chosen.to}
        style:--height="{count ? Math.min(100, Math.max(4, (100 * count) / tallest)) : 0}%"
        title="{periodOf(start, start + step)}: {counted(count, 'event')}{unread[index]
          ? `, and ${counted(unread[index], 'unread file')}`
          : ''}"
      ></span>
    {/each}
  </div>
  <div class="axis muted">
    {#each timeTicks(from, to, Math.max(2, width / 100)).filter(({ value }) => percent(value) < 96) as { value, label } (value)}
      <span style:left="{percent(value)}%">{label}</span>
    {/each}
  </div>
</section>
{#if picking}<DatePicker period={chosen} onclose={() => (picking = false)} />{/if}

<style>
  header div {
    display: flex;
    gap: 0.5rem;
    min-width: 0;
  }

  select {
    width: 10rem;
    min-width: 0;
  }

  .bars,
  .axis {
    position: relative;
    margin: 0 1rem;
  }

  .bars {
    display: flex;
    height: 4.5rem;
    border-bottom: 1px solid var(--line);
    cursor: col-resize;
    touch-action: pan-y;
    user-select: none;
  }

  .bar {
    position: relative;
    flex: 1;
    background: linear-gradient(var(--series0) 0 0) bottom / 76% var(--height) no-repeat;
  }

  .unread::before {
    content: '';
    position: absolute;
    inset: 55% 0 0;
    background: repeating-linear-gradient(135deg, var(--series3) 0 1px, transparent 1px 4px) fixed;
  }

  .outside {
    opacity: 0.4;
  }

  .brush {
    position: absolute;
    inset-block: 0;
    border-inline: 2px solid var(--accent);
    border-radius: 0.25rem;
    background: color-mix(in srgb, var(--accent) 8%, transparent);
  }

  .axis {
    height: 1.875rem;
    overflow: hidden;
    font-size: 0.75rem;
  }

  .axis span {
    position: absolute;
    padding: 0.25rem 0 0 0.3rem;
    border-left: 1px solid var(--line);
    white-space: nowrap;
  }
</style>
