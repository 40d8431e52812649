<script lang="ts">
  import type { ComparedRow } from '../../shared/api/comparison.ts';
  import { exact } from '../../shared/numbers.ts';
  import { pairOf, TONES, type ComparedColumn } from './changes.ts';

  interface Props {
    heading: string;
    columns: ComparedColumn[];
    rows: (ComparedRow & { name: string; note?: string; link: { href: string } })[];
  }
  const { heading, columns, rows }: Props = $props();
</script>

<div class="scroll">
  <table>
    <thead>
      <tr>
        <th>{heading}</th>
        {#each columns as { title } (title)}<th class="number">{title}</th>{/each}
      </tr>
    </thead>
    <tbody>
      {#each rows as row (`${row.note} ${row.name}`)}
        <tr>
          <td class="name">
            <a {...row.link} title="Show on the dashboard">
              {#if row.note}<span class="muted">{row.note}</span>{/if}
              {row.name}
            </a>
            {#each row.changes as change (change)}<span class="badge tone{TONES[change]}">
                {change}
              </span>{/each}
          </td>
          {#each columns as column (column.title)}
            {@const [before, after] = pairOf(column, row)}
            {@const change = row.changes.find((one) => column.changes.includes(one))}
            <td
              class="number tone{change ? TONES[change] : 0}"
              class:changed={change}
              data-title={column.title}
              title="Of {exact(row.before.events)} events before, and {exact(row.after.events)} after"
            >
              <span class="muted">{before} →</span> <b>{after}</b>
            </td>
          {/each}
        </tr>
      {/each}
    </tbody>
  </table>
</div>

<style>
  table {
    table-layout: fixed;
  }
  th.number {
    width: 10.5rem;
  }
  .name {
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }
  a {
    margin-right: 0.25rem;
    color: inherit;
    font-weight: 550;
    text-decoration: none;
  }
  a:hover {
    color: var(--accent);
    text-decoration: underline;
  }
  .badge {
    margin-left: 0.25rem;
  }
  b {
    font-weight: 450;
  }
  .changed b {
    color: var(--tone-text);
    font-weight: 650;
  }

  /* With no room for the columns, each row becomes a block with its figures under its name. */
  @media (max-width: 66rem) {
    thead {
      display: none;
    }
    tr {
      display: grid;
      grid-template-columns: repeat(auto-fill, minmax(8.5rem, 1fr));
      gap: 0.25rem 0.75rem;
      padding: 0.5rem 1rem;
      border-top: 1px solid var(--grid);
    }
    tr > td {
      padding: 0;
      border: 0;
      text-align: left;
    }
    .name {
      grid-column: 1 / -1;
    }
    td.number::before {
      content: attr(data-title);
      display: block;
      color: var(--muted);
      font-size: 0.75rem;
    }
  }
</style>
