<script lang="ts">
  import { untrack } from 'svelte';
  import type { ExceptionGroup } from '../../shared/api/exceptions.ts';
  import { exact } from '../../shared/numbers.ts';
  import { SECOND } from '../../shared/time.ts';
  import { address } from '../shell/address.svelte.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { resource } from '../shell/resource.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import { ago, momentOf } from '../ui/clock.ts';
  import Actions from './Actions.svelte';
  import { describeAction, marksVersion, placeOf, STATES } from './words.ts';

  const LISTED = 100;
  const SHELVES = ['unresolved', 'resolved', 'ignored'] as const;
  const ORDERS: Record<string, (a: ExceptionGroup, b: ExceptionGroup) => number> = {
    'Last seen': (a, b) => b.last.localeCompare(a.last),
    'First seen': (a, b) => b.first.localeCompare(a.first),
    Count: (a, b) => b.count - a.count,
  };

  const answer = resource('GET /api/exceptions', () => ({}), {
    reloadOn: marksVersion,
    pollMs: 3 * SECOND,
    keepsValue: true,
  });
  const shelf = $derived(SHELVES.find((name) => name === address.extras.show) ?? 'unresolved');
  const shelfOf = ({ state }: ExceptionGroup) => SHELVES.find((name) => name === state) ?? 'unresolved';
  let [order, text, limit, pointing] = $state(['Last seen', '', LISTED, false]);

  const matching = $derived(
    (answer.value ?? []).filter(({ name, stream }) =>
      `${name} ${stream}`.toLowerCase().includes(text.trim().toLowerCase()),
    ),
  );
  /** Under the pointer the rows keep their places, and one that has just been resolved stays. */
  let ids = $state.raw<string[]>([]);
  $effect(() => {
    const next = matching
      .filter((group) => shelfOf(group) === shelf)
      .sort(ORDERS[order])
      .map(({ id }) => id);
    if (!pointing || untrack(() => ids).length === 0) ids = next;
  });
  const byId = $derived(new Map(matching.map((group) => [group.id, group])));
  const listed = $derived(ids.flatMap((id) => byId.get(id) ?? []));
</script>

{#snippet moment(label: string, time: string)}
  <p class="fact" title={momentOf(Date.parse(time))}>
    <span class="muted">{label}</span>{ago(Date.parse(time), connection.heardAt)}
  </p>
{/snippet}

{#if !answer.value}
  <Blank title={answer.failure?.message ?? 'Loading…'} />
{:else if answer.value.length === 0}
  <Blank title="No exception has been logged">
    <p>
      Stack traces in your applications' logs and in error logs appear here, one row for each type, file and
      function.
    </p>
  </Blank>
{:else}
  <nav class="tabs" aria-label="States">
    {#each SHELVES as name (name)}
      <a
        aria-current={name === shelf ? 'true' : undefined}
        {...address.linkTo({}, 'exceptions', { show: name === 'unresolved' ? undefined : name })}
      >
        {name[0]!.toUpperCase() + name.slice(1)}
        <span class="muted">{exact(matching.filter((group) => shelfOf(group) === name).length)}</span>
      </a>
    {/each}
  </nav>
  <section class="card" aria-label="Exceptions">
    <header>
      <h2>Exceptions</h2>
      <span class="muted">by type, file and function</span>
      <input
        class="control push"
        type="search"
        placeholder="Find by name"
        aria-label="Find an exception"
        bind:value={text}
      />
      <select class="control" aria-label="Order" bind:value={order}>
        {#each Object.keys(ORDERS) as name (name)}<option>{name}</option>{/each}
      </select>
    </header>
    <ol
      onpointermove={({ pointerType }) => (pointing = pointerType === 'mouse')}
      onpointerleave={() => (pointing = false)}
    >
      {#each listed.slice(0, limit) as group (group.id)}
        {@const { label, tone } = STATES[group.state]}
        <li>
          <div class="text">
            <a {...address.linkTo({}, 'exceptions', { exception: group.id })}>
              <b>{group.type}</b>
              {placeOf(group)}
            </a>
            <p class="muted">
              <span class="badge tone{tone}">{label}</span>
              {[group.frame, group.stream, group.history[0] && describeAction(group.history[0])]
                .filter(Boolean)
                .join(' · ')}
            </p>
          </div>
          <p class="fact"><span class="muted">Count</span>{exact(group.count)}</p>
          {@render moment('First seen', group.first)}
          {@render moment('Last seen', group.last)}
          <Actions {group} ondone={() => answer.load({})} />
        </li>
      {:else}
        <li class="muted end">No exception {text ? 'with that name ' : ''}is {shelf}.</li>
      {/each}
      {#if listed.length > limit}
        <li class="end">
          <button class="link" onclick={() => (limit += LISTED)}>
            Show more of the other {exact(listed.length - limit)}
          </button>
        </li>
      {/if}
    </ol>
  </section>
{/if}

<style>
  li {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem 1rem;
    padding: 0.7rem 1rem;
    border-top: 1px solid var(--grid);
  }

  .end {
    justify-content: center;
    padding: 1.5rem;
  }

  .text {
    display: grid;
    flex: 1 1 20rem;
    gap: 0.125rem;
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }

  .text a {
    color: inherit;
    font-size: 0.875rem;
    text-decoration: none;
  }

  .text a:hover {
    color: var(--accent);
    text-decoration: underline;
  }

  .fact {
    display: grid;
    width: 6rem;
    font-weight: 550;
  }

  .fact span {
    font-size: 0.75rem;
    font-weight: 400;
  }

  input {
    width: 12rem;
  }
</style>
