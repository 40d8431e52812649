<script lang="ts">
  import { untrack } from 'svelte';
  import type { HistoryLayout, NamedQuery } from '../../shared/api/results.ts';
  import { SHAPES } from '../../shared/history.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { api } from '../shell/api.ts';
  import { address } from '../shell/address.svelte.ts';
  import Confirm from '../ui/Confirm.svelte';
  import Dialog from '../ui/Dialog.svelte';
  import Icon from '../ui/Icon.svelte';
  import Notice from '../ui/Notice.svelte';
  import Answer from './Answer.svelte';
  import { resource, Resource } from '../shell/resource.svelte.ts';
  import { draftOf, keepDraft } from './drafts.ts';
  import { Editor, spelling } from './editor.ts';

  const { stream, layout }: { stream: StreamStatus; layout: HistoryLayout } = $props();

  const SHOWN_ROWS = 10_000;
  let saves = $state(0);
  let naming = $state<{ name: string }>();
  let deleting = $state<string>();
  let editor = $state.raw<Editor>();
  const name = $derived(stream.name);
  const asked = $derived(address.extras.sql);
  const answer = new Resource('POST /api/query');
  const queries = resource('GET /api/streams/:stream/queries', () => ({ stream: name }), {
    reloadOn: () => saves,
  });
  const current = $derived(
    [...(queries.value?.saved ?? []), ...(queries.value?.starters ?? [])].find(({ sql }) => sql === asked),
  );

  const ask = (sql: string) => void answer.load({ body: { stream: name, sql, first: SHOWN_ROWS } });
  const run = () => (editor!.text === asked ? ask(asked) : address.set({ sql: editor!.text }));

  async function save(body: NamedQuery) {
    await api('PUT /api/streams/:stream/queries', { stream: name, body });
    saves++;
  }

  async function remove(saved: string) {
    await api('DELETE /api/streams/:stream/queries', { stream: name, query: { name: saved } });
    saves++;
  }

  function attach(parent: HTMLElement) {
    const created = (editor = new Editor(parent, run, (text) => keepDraft(name, asked, text)));
    return () => created.destroy();
  }

  $effect(() => editor?.offer(layout.columns));
  $effect(() => editor?.mark(answer.failure?.position, answer.failure?.message));
  $effect(() => answer.cancel);
  $effect(() => {
    if (editor) editor.text = draftOf(name, asked) ?? asked ?? 'SELECT *\nFROM events\nLIMIT 100';
    untrack(() => {
      answer.cancel();
      answer.value = answer.failure = undefined;
      if (asked) ask(asked);
    });
  });
</script>

<div class="workbench">
  <aside class="card">
    {#each [['saved', 'Saved'], ['starters', 'Start from']] as const as [kind, title] (kind)}
      {#if queries.value?.[kind].length}
        <h2>{title}</h2>
        <ul>
          {#each queries.value[kind] as query (query.name)}
            <li>
              <a
                class="clip"
                title={query.name}
                aria-current={query === current || undefined}
                {...address.linkTo({}, 'history', { sql: query.sql, shape: query.shape })}
              >
                {query.name}
              </a>
              {#if kind === 'saved'}
                <button
                  class="muted"
                  aria-label="Delete {query.name}"
                  title="Delete"
                  onclick={() => (deleting = query.name)}
                >
                  <Icon name="close" />
                </button>
              {/if}
            </li>
          {/each}
        </ul>
      {/if}
    {/each}
    <h2>Columns of <code>events</code></h2>
    <ul>
      {#each layout.columns as column (column.name)}
        <li>
          <button
            class="clip"
            title="Insert {column.name}"
            onclick={() => editor?.insert(spelling(column.name))}
          >
            {column.name}
          </button>
          <span class="muted">{column.type}</span>
        </li>
      {/each}
    </ul>
  </aside>
  <div class="stack">
    <section class="card">
      <div class="editor" {@attach attach}></div>
      <footer>
        <button class="control primary" onclick={run}><Icon name="play" /> Run</button>
        <button class="control" onclick={() => (naming = { name: current?.name ?? '' })}>Save</button>
        <span class="muted">
          Ctrl+Enter runs, as {layout.dialect} SQL. <code>events</code> has every stored event, with times in UTC.
        </span>
      </footer>
    </section>
    <Answer
      title={current?.name ?? 'Result'}
      question={answer}
      {stream}
      sql={asked}
      shapes={SHAPES}
      usual="table"
    />
  </div>
</div>

{#if naming}
  {@const shape = SHAPES.find((shape) => shape === address.extras.shape) ?? 'table'}
  {@const taken = queries.value?.saved.find(({ name }) => name === naming!.name)}
  <Dialog
    title="Save the query, for everyone"
    action={taken ? 'Replace' : 'Save'}
    onclose={() => (naming = undefined)}
    onsubmit={() => save({ name: naming!.name, sql: editor!.text, shape })}
  >
    <label>Name <input class="control" required maxlength="200" bind:value={naming.name} /></label>
    {#if taken}<Notice icon="warning" tone={4}>
        A saved query has this name. Replace it, or choose another name. It is now: <code>
          {taken.sql.slice(0, 300)}
        </code>
      </Notice>{/if}
  </Dialog>
{/if}
{#if deleting}
  <Confirm
    title="Delete the query?"
    action="Delete"
    onclose={() => (deleting = undefined)}
    onconfirm={() => remove(deleting!)}
  >
    “{deleting}” will be gone for everyone.
  </Confirm>
{/if}

<style>
  .workbench {
    display: grid;
    grid-template-columns: 17rem minmax(0, 1fr);
    align-items: start;
    gap: var(--gap);
  }

  aside {
    max-height: 44rem;
    padding: 0 0.5rem 0.75rem;
    overflow-y: auto;
    font-variant-numeric: normal;
  }

  h2 {
    padding: 0.875rem 0.5rem 0.25rem;
  }

  li {
    display: flex;
    justify-content: space-between;
    gap: 0.5rem;
    padding: 0.25rem 0.5rem;
    border-radius: 0.375rem;
  }

  li:hover {
    background: var(--sunken);
  }

  li > :first-child {
    flex: 1;
    color: inherit;
    text-decoration: none;
  }

  li > a[aria-current] {
    color: var(--accent);
    font-weight: 550;
  }

  .editor {
    padding: 0.5rem 0.5rem 0;
  }

  footer {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem;
    padding: 0.625rem 1rem;
    border-top: 1px solid var(--grid);
  }

  @media (max-width: 860px) {
    .workbench {
      grid-template-columns: minmax(0, 1fr);
    }

    aside {
      order: 1;
    }
  }
</style>
