<script lang="ts">
  import type { Result } from '../../shared/api/results.ts';
  import { isNumberType } from '../../shared/history.ts';
  import { exact } from '../../shared/numbers.ts';
  import { sorted, textOf } from './results.ts';

  const { result }: { result: Result & { partial?: string[] } } = $props();

  const PAGE = 200;
  let listed = $state(PAGE);
  let order = $state<{ name: string; descending: boolean }>();
  const rows = $derived(order ? sorted(result, order.name, order.descending) : result.rows);
</script>

<div class="scroll">
  <table>
    <thead>
      <tr>
        {#each result.columns as { name, type } (name)}
          {@const descending = order?.name === name ? order.descending : undefined}
          <th
            class:number={isNumberType(type)}
            aria-sort={descending === undefined ? undefined : descending ? 'descending' : 'ascending'}
          >
            <button
              title="Sort"
              onclick={() =>
                (order = { name, descending: descending === undefined ? isNumberType(type) : !descending })}
            >
              {name}{type.startsWith('TIMESTAMP') ? ' (UTC)' : ''}{descending === undefined
                ? ''
                : descending
                  ? ' ↓'
                  : ' ↑'}
            </button>
          </th>
        {/each}
      </tr>
    </thead>
    <tbody>
      {#each rows.slice(0, listed) as row, index (index)}
        <tr>
          {#each result.columns as { name, type } (name)}
            {@const value = row[name]}
            <td
              class="clip"
              class:number={isNumberType(type)}
              class:muted={value === null}
              title={textOf(value, type)}
            >
              {value === null
                ? '–'
                : typeof value === 'number' && !Number.isInteger(value) && Math.abs(value) >= 0.01
                  ? exact(value)
                  : textOf(value, type)}
              {#if name === 'period' && result.partial?.includes(String(value))}<span
                  class="badge tone4"
                  title="The range or the data covers only a part of it"
                >
                  part
                </span>{/if}
            </td>
          {/each}
        </tr>
      {/each}
    </tbody>
  </table>
  {#if rows.length > listed}<button class="link more" onclick={() => (listed += 5 * PAGE)}>
      Show more ({exact(rows.length - listed)} left)
    </button>{/if}
</div>

<style>
  .scroll {
    max-height: 30rem;
  }

  td {
    max-width: 28rem;
  }

  td:not(.number) {
    font-variant-numeric: normal;
  }

  tbody tr:hover {
    background: var(--sunken);
  }

  th button:hover,
  th[aria-sort] {
    color: var(--text);
  }

  .more {
    margin: 0.75rem 1rem;
  }
</style>
