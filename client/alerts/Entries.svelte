<script lang="ts" generics="Entry">
  import type { Snippet } from 'svelte';
  import { connection } from '../shell/connection.svelte.ts';

  /** A card of things that people have set. An operator can undo each. It is not shown while it is empty. */
  interface Props {
    title: string;
    note: string;
    entries: Entry[];
    row: Snippet<[Entry]>;
    undo?: { label: string; run(entry: Entry): Promise<unknown> };
  }
  const { title, note, entries, row, undo }: Props = $props();

  const FIRST = 5;
  let showsAll = $state(false);
  let failure = $state<string>();

  function run(entry: Entry) {
    failure = undefined;
    undo!.run(entry).catch((error: Error) => (failure = error.message));
  }
</script>

{#if entries.length > 0}
  <section class="card" aria-label={title}>
    <header>
      <h2>{title}</h2>
      <span class="muted">{failure ?? note}</span>
    </header>
    <ul>
      {#each showsAll ? entries : entries.slice(0, FIRST) as entry (JSON.stringify(entry))}
        <li>
          <p>{@render row(entry)}</p>
          {#if undo && connection.may('operator')}<button class="control" onclick={() => run(entry)}>
              {undo.label}
            </button>{/if}
        </li>
      {/each}
      {#if !showsAll && entries.length > FIRST}<li>
          <button class="link" onclick={() => (showsAll = true)}>Show all {entries.length}</button>
        </li>{/if}
    </ul>
  </section>
{/if}

<style>
  li {
    display: flex;
    align-items: center;
    justify-content: space-between;
    gap: 1rem;
    padding: 0.6rem 1rem;
    border-top: 1px solid var(--grid);
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }
</style>
