<script lang="ts">
  import { untrack } from 'svelte';
  import type { Hit } from '../../shared/api/search.ts';
  import { LOG_FILE, LOG_SOURCE } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { withFilter } from '../../shared/search.ts';
  import { address } from '../shell/address.svelte.ts';
  import { api } from '../shell/api.ts';
  import Dialog from '../ui/Dialog.svelte';
  import { zone } from '../ui/clock.ts';
  import EventTable from './EventTable.svelte';

  /** `event` is an event's id and its stream, as `cursorAfter` writes them. */
  const { event }: { event: string } = $props();

  const LINES = 100;
  const [id = '', stream = ''] = untrack(() => event).split(/~(.*)/s);

  let rows = $state.raw<Hit[]>([]);
  let failure = $state<string>();
  const sides = $state({ before: 'loading', after: 'loading' } as Record<
    'before' | 'after',
    'loading' | 'more' | 'ended'
  >);

  const own = $derived(rows.find((row) => row.id === id)?.fields);
  const origin = $derived(
    own?.partition_id === undefined
      ? (own?.[LOG_FILE] ?? own?.[LOG_SOURCE])
      : `partition ${own.partition_id}`,
  );

  async function load(from: string, side?: 'before' | 'after') {
    if (side) sides[side] = 'loading';
    try {
      const call = { stream, id: from, query: { lines: LINES, side } };
      const { events } = await api('GET /api/streams/:stream/events/:id/context', call);
      const at = events.findIndex((hit) => hit.id === from);
      const [before, after] = [events.slice(0, at), events.slice(at + 1)];
      if (side !== 'after') sides.before = before.length < LINES ? 'ended' : 'more';
      if (side !== 'before') sides.after = after.length < LINES ? 'ended' : 'more';
      [rows, failure] = [side ? [...before, ...rows, ...after] : events, undefined];
    } catch (error) {
      failure = (error as Error).message;
      if (side) sides[side] = 'ended';
    }
  }
  void load(id);

  function onnear(end: 'top' | 'bottom') {
    const side = end === 'top' ? 'before' : 'after';
    if (sides[side] === 'more') void load(rows.at(end === 'top' ? 0 : -1)!.id, side);
  }

  const onfilter = (filter: Filter) =>
    address.go(
      { search: withFilter(address.tab === 'search' ? address.view.search : '', filter) },
      'search',
      { around: undefined },
    );
</script>

<Dialog
  full
  title="Around this line{origin ? `, in ${origin}` : ''}"
  onclose={() => address.set({ around: undefined })}
>
  <p class="muted">
    The stream “{stream}”, in the order written, with times in {zone()}.
    {sides.before === 'ended' && !failure ? 'The list starts at its first stored line.' : ''}
  </p>
  <div>
    <EventTable {rows} anchor={id} {onfilter} {onnear}>
      {#snippet foot()}
        <p class="muted foot" role="status">
          {#if sides.after === 'ended'}
            {failure ?? 'Nothing has been written after this.'}
            <button type="button" class="link" onclick={() => load(rows.at(-1)!.id, 'after')}>
              Look again
            </button>
          {:else}{failure ?? 'Loading…'}{/if}
        </p>
      {/snippet}
    </EventTable>
  </div>
</Dialog>

<style>
  div {
    --list-height: calc(100dvh - 15rem);
    margin-inline: -1.25rem;
  }

  .foot {
    padding: 0.75rem;
    text-align: center;
  }
</style>
