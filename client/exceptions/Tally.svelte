<script lang="ts">
  import type { Tally } from '../../shared/api/exceptions.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { exact } from '../../shared/numbers.ts';

  interface Props {
    title: string;
    tally: Tally;
    /** How the values were found, unless the exception's own events have them. */
    note?: string;
    linkTo(filter: Filter): { href: string };
  }
  const { title, tally, note, linkTo }: Props = $props();
</script>

<section class="card" aria-label={title}>
  <header>
    <h2>{title}</h2>
    <span class="muted">
      {tally.total > tally.top.length ? `the first ${tally.top.length} of ${exact(tally.total)}` : ''}
    </span>
  </header>
  <ol>
    {#each tally.top as { value, count } (value)}
      <li style:--share="{(100 * count) / tally.top[0]!.count}%">
        <a class="clip" title={value} {...linkTo({ field: tally.field, op: '=', value })}>{value}</a>{exact(
          count,
        )}
      </li>
    {/each}
  </ol>
  {#if note}<p class="muted">{note}</p>{/if}
</section>

<style>
  ol,
  p {
    padding: 0 1rem 0.75rem;
  }

  p {
    font-size: 0.75rem;
  }

  li {
    display: flex;
    justify-content: space-between;
    gap: 1rem;
    margin-bottom: 2px;
    padding: 0.25rem 0.5rem;
    border-radius: 0.3rem;
    background: linear-gradient(
      to right,
      color-mix(in srgb, var(--accent) 11%, transparent) var(--share),
      transparent 0
    );
  }

  a {
    color: inherit;
    font-variant-numeric: normal;
    text-decoration: none;
  }

  a:hover {
    text-decoration: underline;
  }
</style>
