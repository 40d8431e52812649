<script lang="ts">
  import { foundFor } from '../../shared/found.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { address } from '../shell/address.svelte.ts';
  import { connection } from '../shell/connection.svelte.ts';

  const { stream }: { stream: StreamStatus } = $props();

  const streams = $derived(connection.status!.streams);
  const main = $derived(streams.find(({ name }) => name === (stream.appOf ?? stream.errorsOf)) ?? stream);
  const found = $derived(foundFor(main, streams));
  const afresh = { filters: [], search: '', panels: undefined, section: undefined };
</script>

{#if found}
  <ul class="muted" aria-label="What was found">
    <li>Found</li>
    {#each found.contents as { stream: name, text } (name)}
      <li>
        {#if name === stream.name}<b>{text}</b>{:else}<a
            class="link"
            {...address.linkTo({ ...afresh, stream: name })}
          >
            {text}
          </a>{/if}
      </li>
    {/each}
    {#if found.skipped}<li>
        <a {...address.linkTo({ stream: main.name }, 'sources')}>{found.skipped}</a>
      </li>{/if}
  </ul>
{/if}

<style>
  li {
    display: inline;
  }

  li + li + li::before {
    content: '·';
    margin: 0 0.5rem;
  }

  b {
    color: var(--text);
    font-weight: 600;
  }

  a {
    text-decoration: none;
  }

  a:not(.link) {
    color: inherit;
  }

  a:hover {
    text-decoration: underline;
  }
</style>
