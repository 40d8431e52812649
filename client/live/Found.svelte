<script lang="ts">
  import { FAILED, writeFilter } from '../../shared/filter.ts';
  import { foundFor, parentOf } from '../../shared/found.ts';
  import { counted } from '../../shared/numbers.ts';
  import { HOUR, SECOND } from '../../shared/time.ts';
  import { resource } from '../shell/resource.svelte.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { address } from '../shell/address.svelte.ts';
  import { connection } from '../shell/connection.svelte.ts';

  const { stream }: { stream: StreamStatus } = $props();

  const streams = $derived(connection.status!.streams);
  const main = $derived(streams.find(({ name }) => name === parentOf(stream)) ?? stream);
  const found = $derived(foundFor(main, streams));
  /** The requests' dashboard does not show what has gone wrong on the rest of the machine. */
  const app = $derived(found && streams.find(({ appOf }) => appOf === stream.name)?.name);
  const LATELY = { kind: 'last', span: HOUR } as const;
  const failed = resource(
    'GET /api/search',
    () =>
      app ? { view: { range: LATELY, filters: [FAILED] }, query: { stream: [app], limit: 1 } } : undefined,
    { pollMs: 15 * SECOND, keepsValue: true },
  );
  const errors = $derived(failed.value?.streams[0]?.count ?? 0);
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
        {#if name === app && errors > 0}<a
            class="badge tone5"
            {...address.linkTo({ search: writeFilter(FAILED), range: LATELY }, 'search', { in: app })}
          >
            {counted(errors, 'error')} in its last hour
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

  /* The reasons for skipping move to the next line as a whole. */
  li:last-child {
    display: inline-block;
  }

  li + li:not(:last-child)::after {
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

  a:not(.link, .badge) {
    color: inherit;
  }

  a:hover {
    text-decoration: underline;
  }
</style>
