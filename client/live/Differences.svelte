<script lang="ts">
  import type { Difference } from '../../shared/api/alerts.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { exact, short } from '../../shared/numbers.ts';

  interface Props {
    differences: Difference[];
    these: string;
    others: string;
    onfilter(filter: Filter): void;
  }
  const { differences, these, others, onfilter }: Props = $props();
</script>

{#snippet bar(share: number, count: number, kind: string)}
  <td title={exact(count)}>
    <div>
      <span class="track"><span class={kind} style:width="{100 * share}%"></span></span><span class="share">
        {short(share, 'share')}
      </span>
    </div>
  </td>
{/snippet}

{#if differences.length === 0}
  <p class="muted">No value of any field sets them apart: they are spread like the others.</p>
{:else}
  <table>
    <thead><tr><th>Value</th><th class="side">{these}</th><th class="side">{others}</th></tr></thead>
    <tbody>
      {#each differences as { field, value, count, share, restCount, restShare } (`${field}=${value}`)}
        <tr>
          <td>
            <button
              type="button"
              class="clip"
              title="Show only {field} {value}"
              onclick={() => onfilter({ field, op: '=', value })}
            >
              <span class="muted">{field}</span> <b>{value}</b>
            </button>
          </td>
          {@render bar(share, count, 'these')}
          {@render bar(restShare, restCount, 'others')}
        </tr>
      {/each}
    </tbody>
  </table>
{/if}

<style>
  p {
    padding: 0.25rem 1rem 1rem;
  }
  table {
    table-layout: fixed;
  }
  .side {
    width: 26%;
  }
  button {
    display: block;
    max-width: 100%;
  }
  button:hover {
    text-decoration: underline;
  }
  b {
    font-weight: 600;
  }
  div {
    display: flex;
    align-items: center;
  }
  .track {
    flex: 1;
    height: 0.5rem;
    border-radius: 0.25rem;
    background: var(--sunken);
  }
  .track span {
    display: block;
    height: 100%;
    border-radius: inherit;
  }
  .these {
    background: var(--series0);
  }
  .others {
    background: var(--s1);
  }
  .share {
    flex: none;
    width: 3.1rem;
    text-align: right;
  }
</style>
