<script lang="ts">
  import { isFiring } from '../../shared/alerts.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import SearchBox from '../search/SearchBox.svelte';
  import Icon from '../ui/Icon.svelte';
  import { toneOfSeverity } from '../ui/status.ts';
  import { signOut } from './api.ts';
  import { connection } from './connection.svelte.ts';
  import { address, TABS } from './address.svelte.ts';

  const { stream }: { stream: StreamStatus | undefined } = $props();
  const streams = $derived(connection.status?.streams ?? []);
  const firing = $derived(connection.status?.alerts.filter(isFiring) ?? []);
  const tabs = $derived(
    TABS.filter(
      (tab) =>
        tab !== 'exceptions' || address.tab === tab || streams.some(({ hasExceptions }) => hasExceptions),
    ),
  );

  const choose = (name: string) =>
    address.go({
      stream: name,
      filters: [],
      search: '',
      panels: undefined,
      section: undefined,
      range: { kind: 'auto' },
    });
</script>

<header>
  <h1><img src="icon.svg" alt="" /><span>streamgauge</span></h1>
  {#if ['dashboards', 'search', 'exceptions'].includes(address.tab)}<span class="muted">all streams</span>
  {:else if streams.length > 1}
    <select
      class="control"
      aria-label="Stream"
      value={stream?.name}
      onchange={(event) => choose(event.currentTarget.value)}
    >
      {#each streams as { name } (name)}<option value={name}>
          {name}{firing.some((alert) => alert.stream === name) ? ' ⚠' : ''}
        </option>{/each}
    </select>
  {:else if stream}
    <span class="muted clip">{stream.name}</span>
  {/if}
  <nav aria-label="Tabs">
    {#each tabs as tab (tab)}
      <a
        class={tab}
        {...address.linkTo(
          tab === 'live' && address.tab === 'history' ? { range: { kind: 'auto' } } : {},
          tab,
          {
            episode: undefined,
            marker: undefined,
            dashboard: undefined,
            exception: undefined,
          },
        )}
        aria-current={address.tab === tab ? 'page' : undefined}
      >
        {tab[0]!.toUpperCase() + tab.slice(1)}
        {#if tab === 'alerts' && firing.length > 0}<span
            class="badge tone{toneOfSeverity(firing[0]!.severity)}"
          >
            {firing.length} firing
          </span>{/if}
        {#if tab === 'sources' && stream?.failing}<span class="badge tone5">
            {stream.failing} failing
          </span>{:else if tab === 'sources' && connection.status?.unapplied}<span
            class="badge tone4"
            title="An edit to the configuration is not applied"
          >
            !<span class="wide">&nbsp;Edit not applied</span>
          </span>{/if}
      </a>
    {/each}
  </nav>
  <div class="push">
    {#if address.tab !== 'search'}<SearchBox />{/if}
    <a
      class="narrow"
      aria-label="Search"
      aria-current={address.tab === 'search' ? 'page' : undefined}
      {...address.linkTo({}, 'search')}
    >
      <Icon name="search" />
    </a>
    {#if connection.status?.demo}
      <span class="badge tone4" title="To see your own logs, run: streamgauge PATH">
        Demo<span class="wide">: made-up data</span>
      </span>
    {/if}
    <a
      class="kiosk"
      href="kiosk{address.extras.dashboard ? address.hrefOf({}) : address.query && `?${address.query}`}"
      title="Show this on a wall"
    >
      <Icon name="screen" />Kiosk
    </a>
    {#if connection.me?.by}<span class="me">
        <span class="clip" title="Signed in as {connection.me.role}">
          {#if connection.me.name}{connection.me.name}
            <span class="muted wide">{connection.me.role}</span>{:else}{connection.me.role}{/if}
        </span><button class="link" onclick={() => signOut()}>Sign out</button>
      </span>{/if}
    <span
      class="state tone{connection.live ? 2 : connection.lost ? 5 : 1}"
      data-testid="connection"
      data-state={connection.live ? 'live' : 'offline'}
    >
      {connection.live ? (stream?.reading ? 'Reading' : 'Live') : connection.lost ? 'Offline' : 'Connecting'}
    </span>
  </div>
</header>

<style>
  header {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0 1rem;
    padding: 0 var(--margin);
    border-bottom: 1px solid var(--line);
    background: var(--card);
  }

  h1,
  div {
    display: flex;
    align-items: center;
    gap: 0.75rem;
    height: 3.25rem;
  }

  h1 {
    gap: 0.5rem;
    font-size: 0.9375rem;
    font-weight: 650;
    letter-spacing: -0.01em;
  }

  img {
    width: 1.5rem;
  }

  select {
    max-width: 14rem;
    font-variant-numeric: normal;
  }

  nav {
    display: flex;
    align-self: stretch;
    margin-bottom: -1px;
  }

  a {
    display: flex;
    align-items: center;
    gap: 0.375rem;
    min-height: 2.5rem;
    padding: 0 0.75rem;
    border-bottom: 2px solid transparent;
    color: var(--muted);
    font-weight: 550;
    text-decoration: none;
  }

  a:hover,
  a[aria-current] {
    color: var(--text);
  }

  a[aria-current] {
    border-color: var(--accent);
  }

  .me {
    display: flex;
    gap: 0.6rem;
    max-width: min(22rem, 40vw);
    white-space: nowrap;
  }

  .state {
    display: flex;
    align-items: center;
    gap: 0.45rem;
    color: var(--tone-text);
    font-weight: 550;
  }

  .state::before {
    content: '';
    width: 0.5rem;
    height: 0.5rem;
    border-radius: 50%;
    background: var(--tone);
    box-shadow: 0 0 0 3px color-mix(in srgb, var(--tone) 22%, transparent);
  }

  .narrow {
    display: none;
  }

  @media (max-width: 1480px) {
    header {
      column-gap: 0.75rem;
    }

    a {
      padding: 0 0.55rem;
    }

    select {
      max-width: 10rem;
    }

    .me .wide {
      display: none;
    }
  }

  /* Tabs and tools share one row, in which a long name is cut short. Below these widths the tabs get their own. */
  @media (min-width: 1141px) {
    div {
      flex: 1 1 0;
      justify-content: end;
      min-width: 16.5rem;
    }

    div:has(.me, .badge) {
      min-width: 26rem;
    }

    div > :global(:not(.me)) {
      flex: none;
    }

    .me {
      min-width: 0;
    }
  }

  @media (max-width: 1270px) {
    header:has(.me, div .badge) nav {
      order: 1;
      width: 100%;
    }
  }

  @media (max-width: 1140px) {
    nav {
      order: 1;
      width: 100%;
    }
  }

  @media (max-width: 720px) {
    .narrow {
      display: flex;
      font-size: 1rem;
    }

    header {
      gap: 0 0.5rem;
    }

    h1 span {
      position: absolute;
      clip-path: inset(50%);
    }

    .kiosk,
    nav .search,
    .wide {
      display: none;
    }

    select {
      max-width: 42vw;
    }

    nav {
      justify-content: space-between;
      overflow-x: auto;
    }
    nav a {
      flex: none;
      padding: 0 0.28rem;
    }
  }
</style>
