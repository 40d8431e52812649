<script lang="ts">
  import type { Filter } from '../../shared/filter.ts';
  import { exact, short } from '../../shared/numbers.ts';
  import type { BoardData, BoardRow } from '../../shared/panels/board.ts';
  import type { Panel } from '../../shared/panels/registry.ts';
  import { unitOf } from '../charts/series.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Dialog from '../ui/Dialog.svelte';
  import Icon from '../ui/Icon.svelte';
  import SortHead from '../ui/SortHead.svelte';
  import { resource } from '../shell/resource.svelte.ts';
  import { Sorting } from '../ui/sorting.svelte.ts';
  import { toggled } from './filters.ts';
  import { changeOf, describeChange } from './panels/change.ts';
  import { panelCall, valuesUrl } from './panel-calls.ts';

  const { stream, panel, onclose }: { stream: string; panel: Panel; onclose(): void } = $props();

  const LISTED = 1000;
  let search = $state('');
  const found = $derived<Filter[]>(search ? [{ field: panel.by!, op: '~', value: search }] : []);
  const asked = $derived({ ...panel, limit: LISTED, running: undefined });
  const view = $derived({ range: address.view.range, filters: [...address.view.filters, ...found] });
  const answer = resource('GET /api/streams/:stream/frame', () => panelCall(stream, view, asked));
  const data = $derived(answer.value?.panel0 as BoardData | undefined);
  const previous = $derived(new Map(data?.previous));
  const rates = $derived(new Map(data?.rates));
  const sorting = new Sorting(
    {
      key: (row: BoardRow) => row.key,
      value: (row) => row.value,
      count: (row) => row.count,
      rate: (row) => rates.get(row.key),
      change: (row) => changeOf(row.value, previous.get(row.key)),
    },
    'value',
  );
  const measure = $derived(panel.measures[0]!);

  function choose(value: string | null) {
    address.go({ filters: toggled(address.view.filters, { field: panel.by!, op: '=', value }) });
    onclose();
  }
</script>

<Dialog wide title="All of {panel.title}" {onclose}>
  <div class="bar">
    <input
      class="control"
      type="search"
      placeholder="Search"
      aria-label="Search {panel.title}"
      bind:value={search}
      onkeydown={(event) => event.key === 'Enter' && event.preventDefault()}
    />
    <span class="muted push">
      {#if data}{data.distinct > LISTED ? `The first ${exact(LISTED)} of ` : ''}{exact(data.distinct)} in all{/if}
    </span>
    {#if connection.may('operator')}<a class="control" download href={valuesUrl(stream, view, asked)}>
        <Icon name="download" />CSV
      </a>{/if}
  </div>
  <div class="scroll">
    <table>
      <thead>
        <tr>
          <SortHead {sorting} column="key" label={panel.by!} text />
          <SortHead {sorting} column="value" label={measure} width="6.5rem" />
          {#if measure !== 'count'}<SortHead {sorting} column="count" label="count" width="6rem" />{/if}
          {#if rates.size > 0}<SortHead {sorting} column="rate" label="fails" width="5.5rem" />{/if}
          {#if previous.size > 0}<SortHead {sorting} column="change" label="change" width="6rem" />{/if}
        </tr>
      </thead>
      <tbody>
        {#each sorting.sorted(data?.rows ?? []) as { key, value, count } (key)}
          <tr>
            <td>
              <button type="button" class="clip" title={key} onclick={() => choose(key)}>
                {key || '(empty)'}
              </button>
            </td>
            <td class="number">{measure === 'count' ? exact(value) : short(value, unitOf(panel))}</td>
            {#if measure !== 'count'}<td class="number">{exact(count)}</td>{/if}
            {#if rates.size > 0}<td class="number">{short(rates.get(key) ?? null, 'share')}</td>{/if}
            {#if previous.size > 0}<td class="number muted">
                {describeChange(changeOf(value, previous.get(key)))}
              </td>{/if}
          </tr>
        {/each}
      </tbody>
    </table>
    {#if !data?.rows.length}<p class="muted">
        {answer.failure?.message ?? (data ? 'Nothing matches' : 'Loading…')}
      </p>{/if}
  </div>
</Dialog>

<style>
  .bar {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem;
  }
  .scroll {
    height: 60vh;
  }
  table {
    table-layout: fixed;
  }
  td button {
    display: block;
    max-width: 100%;
  }
  td button:hover {
    text-decoration: underline;
  }
  p {
    padding: 3rem;
    text-align: center;
  }
</style>
