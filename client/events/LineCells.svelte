<script lang="ts">
  import { LOG_FILE, LOG_SOURCE } from '../../shared/columns.ts';
  import { lineOf, type Row } from './line.ts';
  import Marked from './Marked.svelte';

  const { row, words }: { row: Row; words: string[] } = $props();

  const { badge, source, text, aside, elsewhere } = $derived(lineOf(row, words));
</script>

<td class="clip level">
  {#if badge}<span class={badge.tone ? `badge tone${badge.tone}` : 'muted'}>
      <Marked text={badge.text} {words} />
    </span>{/if}
</td>
<td
  class="clip muted source"
  title={[...new Set([row.stream, source, row.fields[LOG_FILE] ?? source])].join(' · ')}
>
  <Marked text={source} words={row.fields[LOG_SOURCE] === undefined ? [] : words} />
</td>
<td class="line">
  <div>
    <span class="clip text"><Marked {text} {words} /></span>
    {#if elsewhere}<span class="clip muted elsewhere"><Marked text={elsewhere} {words} /></span>{/if}
    {#if aside}<span
        class="clip muted aside"
        class:matched={words.some((word) => aside.toLowerCase().includes(word.toLowerCase()))}
      >
        <Marked text={aside} {words} />
      </span>{/if}
  </div>
</td>

<style>
  td {
    padding-block: 0;
    font-variant-numeric: normal;
  }

  div {
    display: flex;
    align-items: baseline;
    gap: 0.75rem;
  }

  .text,
  .elsewhere {
    font-family: var(--mono);
    font-size: 0.75rem;
  }

  .aside {
    flex-shrink: 1000;
    font-size: 0.75rem;
  }

  .elsewhere,
  .matched {
    flex: none;
    max-width: 50%;
  }

  @container (max-width: 40rem) {
    td {
      padding: 0;
      border: 0;
    }

    .line {
      grid-column: 1 / -1;
      min-width: 0;
    }
  }
</style>
