<script lang="ts">
  import { untrack } from 'svelte';
  import { urlOf } from '../../shared/api-calls.ts';
  import { parseFilter } from '../../shared/filter.ts';
  import { counted } from '../../shared/numbers.ts';
  import { HOUR } from '../../shared/time.ts';
  import { writeView } from '../../shared/view.ts';
  import RangePicker from '../live/RangePicker.svelte';
  import { describeFilter } from '../live/filters.ts';
  import { address } from '../shell/address.svelte.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import Icon from '../ui/Icon.svelte';
  import Notice from '../ui/Notice.svelte';
  import Hits from './Hits.svelte';
  import Histogram from './Histogram.svelte';
  import SearchBox from './SearchBox.svelte';
  import { SearchRun, type Question } from './run.svelte.ts';

  let repeats = $state(0);
  const key = $derived(
    JSON.stringify([writeView({ ...address.view, stream: '' }), address.extras.in, repeats]),
  );
  const question = $derived.by((): Question => {
    void key;
    return untrack(() => ({
      view: address.view,
      query: { stream: address.extras.in ? [address.extras.in] : [] },
    }));
  });
  const run = $derived(new SearchRun(question));
  $effect(() => {
    const current = run;
    untrack(() => void current.search());
    return () => current.close();
  });

  const isFixed = $derived(address.view.range.kind === 'between');
  const following = $derived(Boolean(address.extras.follow) && !isFixed);
  const period = $derived(
    run.step?.position.period ?? { from: Date.now() - HOUR, to: Date.now(), pane: HOUR, current: true },
  );
  /** Words that read like a comparison, of a field that no stream has. */
  const unknown = $derived(
    run.step?.terms.flatMap(({ text }) => {
      const filter =
        text === undefined || address.view.search.includes(`"${text}`) ? undefined : parseFilter(text);
      return filter && /^[\w.]+$/.test(filter.field) ? filter.field : [];
    }) ?? [],
  );

  const toggleFollow = () =>
    address.go(isFixed ? { range: { kind: 'auto' } } : {}, 'search', {
      follow: following ? undefined : 'on',
    });
</script>

<SearchBox onrepeat={() => repeats++} />
<div class="toolbar">
  <RangePicker {period} isAllByDefault />
  {#each address.view.filters as filter, index (index)}
    <button
      class="control"
      aria-label="Remove filter: {describeFilter(filter)}"
      onclick={() => address.go({ filters: address.view.filters.toSpliced(index, 1) })}
    >
      <span class="clip">{describeFilter(filter)}</span><Icon name="close" />
    </button>
  {/each}
  <button
    class="control push"
    class:primary={following}
    aria-pressed={following}
    title="Show new hits as they are written"
    onclick={toggleFollow}
  >
    <Icon name={following ? 'pause' : 'play'} />Follow
  </button>
  {#if connection.may('operator')}<a
      class="control"
      download
      title="Download all the hits"
      href={urlOf('GET /api/search.csv', question)}
    >
      <Icon name="download" />CSV
    </a>{/if}
</div>
{#if unknown.length > 0}
  <Notice>No stream has a field named “{unknown.join('” or “')}”, so that was searched for as text.</Notice>
{/if}
{#if run.step?.unread.length}
  <Notice>
    The archives of {counted(run.step.unread.length, 'stream')} have files that are not read yet.
    <a class="link" {...address.linkTo({ range: { kind: 'all' } })}>Read and search them too</a>
  </Notice>
{/if}
{#key run}
  <Histogram {run} {following} />
  <Hits {run} {following} />
{/key}

<style>
  .toolbar {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem;
  }
</style>
