<script lang="ts">
  import { exceptionGroupOf, IGNORED, isRequestId } from '../../shared/columns.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { cursorAfter, phraseOf } from '../../shared/search.ts';
  import { floorTo, MINUTE } from '../../shared/time.ts';
  import { timeOf } from '../live/latest.ts';
  import { address } from '../shell/address.svelte.ts';
  import { api } from '../shell/api.ts';
  import type { Row } from './line.ts';
  import Marked from './Marked.svelte';
  import Trace from './Trace.svelte';

  const { row, words, onfilter }: { row: Row; words: string[]; onfilter(filter: Filter): void } = $props();

  const CLIENT_SPAN = 5 * MINUTE;
  /** A longer value is too long for a search, so its start stands for it. */
  const MAX_VALUE = 500;

  const { stream, fields } = $derived(row);
  const requestId = $derived(
    Object.entries(fields).find(([field, value]) => isRequestId(field) && String(value).length > 3)?.[1],
  );
  const minute = $derived(floorTo(timeOf(fields), MINUTE));
  let failure = $state<string>();

  const filterFor = (field: string, value: string): Filter =>
    value.length > MAX_VALUE || value.includes('\n')
      ? { field, op: '^=', value: value.slice(0, MAX_VALUE).split('\n')[0]! }
      : { field, op: '=', value };

  /** A live view's events have no ids, so the event is looked for among those of its moment. */
  async function idOf(): Promise<string | undefined> {
    const range = { kind: 'between', from: timeOf(fields), to: timeOf(fields) + 1 } as const;
    const { events } = await api('GET /api/search', {
      view: { range },
      query: { stream: [stream], limit: 1000 },
    });
    const own = Object.entries(fields).filter(([name]) => name !== IGNORED);
    return events.find((hit) => own.every(([name, value]) => hit.fields[name] === value))?.id;
  }

  async function showAround() {
    const id = row.id ?? (await idOf());
    if (id === undefined) throw new Error('This event could not be found again.');
    address.set({ around: cursorAfter({ stream, id }) });
  }

  async function showException() {
    const group = (await api('GET /api/exceptions', { query: { stream } })).find(
      (one) => one.name === exceptionGroupOf(fields),
    );
    if (!group) throw new Error('This exception is not tracked.');
    address.go({}, 'exceptions', { exception: group.id, around: undefined });
  }

  const attempt = (work: () => Promise<void>) => () =>
    work().catch((error: Error) => (failure = error.message));
</script>

<section class="stack" aria-label="The event in full">
  <div class="actions">
    <button type="button" class="control" onclick={attempt(showAround)}>Around this line</button>
    {#if exceptionGroupOf(fields)}<button type="button" class="control" onclick={attempt(showException)}>
        This exception
      </button>{/if}
    {#if requestId}<a class="control" {...address.linkToSearch(phraseOf(String(requestId)))}>
        This request in every stream
      </a>{/if}
    {#if fields.client}<a
        class="control"
        {...address.linkTo(
          {
            stream,
            range: { kind: 'between', from: minute - CLIENT_SPAN, to: minute + CLIENT_SPAN + MINUTE },
            search: '',
            filters: [{ field: 'client', op: '=', value: String(fields.client) }],
          },
          'live',
        )}
      >
        What this client did around then
      </a>{/if}
    {#if failure}<span class="badge tone5" role="status">{failure}</span>{/if}
  </div>
  {#if fields.stack}<Trace stack={String(fields.stack)} {words} />{/if}
  <dl>
    {#each Object.entries(fields).filter(([field, value]) => field !== 'stack' && (field !== IGNORED || value)) as [field, value] (field)}
      <div class:long={String(value).length > 60}>
        <dt class="muted">{field}</dt>
        <dd>
          <button
            type="button"
            title="Show only events with this value"
            onclick={() => getSelection()?.isCollapsed !== false && onfilter(filterFor(field, String(value)))}
          >
            <Marked text={String(value)} {words} />
          </button>
        </dd>
      </div>
    {/each}
  </dl>
</section>

<style>
  section {
    position: sticky;
    left: 0;
    gap: 0.625rem;
    width: 100cqw;
    padding: 0.25rem 1rem 0.75rem;
  }

  .actions {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem;
  }

  dl {
    display: grid;
    grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
    gap: 0 1.5rem;
    margin: 0;
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }

  dl div {
    display: grid;
    grid-template-columns: min(10rem, 35%) minmax(0, 1fr);
    gap: 0.75rem;
    padding: 0.25rem 0;
    border-top: 1px solid var(--line);
  }

  .long {
    grid-column: 1 / -1;
  }

  dd {
    margin: 0;
  }

  dd button {
    min-width: 1.5rem;
    user-select: text;
    white-space: pre-wrap;
  }

  dd button:hover {
    color: var(--accent);
  }
</style>
