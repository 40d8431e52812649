<script lang="ts">
  import { CALENDAR_RANGES, calendarSpan } from '../../shared/calendar.ts';
  import { parseSpan, type Period, type Span } from '../../shared/time.ts';
  import type { Range } from '../../shared/view.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Icon from '../ui/Icon.svelte';
  import { fromWallClock, zoneOffset } from '../ui/clock.ts';
  import DatePicker from './DatePicker.svelte';

  /** With `isAllByDefault`, no range means all time, so Auto is not offered. */
  const { period, isAllByDefault = false }: { period: Period; isAllByDefault?: boolean } = $props();

  const PRESETS: { label: string; range: Range }[] = [
    { label: 'Auto', range: { kind: 'auto' } },
    ...['1m', '5m', '15m', '1h', '6h', '24h', '7d', '30d'].map((label) => ({
      label,
      range: { kind: 'last', span: parseSpan(label)! } as const,
    })),
    { label: 'All', range: { kind: 'all' } },
  ];

  const calendar = $derived(
    CALENDAR_RANGES.map((name) => {
      const [from, to] = calendarSpan(name, connection.heardAt + zoneOffset(connection.heardAt)).map(
        fromWallClock,
      ) as Span;
      return { name, range: { kind: 'between', from, to } as const };
    }),
  );
  let picking = $state(false);
  const current = $derived(
    isAllByDefault && address.view.range.kind === 'auto' ? { kind: 'all' } : address.view.range,
  );
  const isChosen = (range: Range) => JSON.stringify(range) === JSON.stringify(current);
</script>

<div role="group" aria-label="Range">
  {#each PRESETS.slice(isAllByDefault ? 1 : 0) as { label, range } (label)}
    <button aria-pressed={isChosen(range)} onclick={() => address.go({ range })}>{label}</button>
  {/each}
  <button
    aria-label="Choose dates"
    title="Choose dates"
    aria-pressed={address.view.range.kind === 'between'}
    onclick={() => (picking = true)}
  >
    <Icon name="calendar" />
  </button>
</div>
<select
  class="control"
  aria-label="Calendar"
  bind:value={
    () => calendar.find(({ range }) => isChosen(range))?.name ?? '',
    (name) => address.go({ range: calendar.find((one) => one.name === name)!.range })
  }
>
  <option value="" disabled>Period</option>
  {#each calendar as { name } (name)}<option value={name}>
      {name[0]!.toUpperCase() + name.slice(1).replace('-', ' ')}
    </option>{/each}
</select>
{#if picking}<DatePicker {period} onclose={() => (picking = false)} />{/if}

<style>
  div {
    display: flex;
    max-width: 100%;
    height: 2rem;
    padding: 2px;
    border: 1px solid var(--line);
    border-radius: 0.5rem;
    background: var(--card);
  }

  select {
    field-sizing: content;
  }

  button {
    flex: auto;
    padding: 0 0.55rem;
    border-radius: 0.35rem;
    color: var(--muted);
    font-weight: 500;
    text-align: center;
  }

  button:hover {
    color: var(--text);
  }

  button[aria-pressed='true'] {
    background: color-mix(in srgb, var(--accent) 13%, transparent);
    color: var(--accent);
  }

  @media (max-width: 720px) {
    div {
      width: 100%;
    }

    button {
      padding: 0 0.15rem;
    }
  }
</style>
