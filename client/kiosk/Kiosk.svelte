<script lang="ts">
  import { untrack } from 'svelte';
  import { FIRST_SECTION } from '../../shared/panels/registry.ts';
  import { describeSpan, HOUR } from '../../shared/time.ts';
  import { writeView } from '../../shared/view.ts';
  import Banners from '../alerts/Banners.svelte';
  import { attention } from '../alerts/attention.svelte.ts';
  import { describeFilter } from '../live/filters.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import Icon from '../ui/Icon.svelte';
  import { resource } from '../shell/resource.svelte.ts';
  import { ago, dateOf, secondOf, whenOf, zone } from '../ui/clock.ts';
  import StreamState from './StreamState.svelte';
  import { dayAndTime, eventsIn } from '../live/reach.ts';
  import Wall from './Wall.svelte';
  import { stayAwake } from './awake.ts';
  import { nextSlide, paceOf, slidesOf } from './playlist.ts';

  let now = $state(Date.now());
  let turn = $state(0);
  const names = $derived(
    connection.status?.streams
      .flatMap(({ name, errorsOf, appOf }) => (errorsOf || appOf ? [] : name))
      .join('\n'),
  );
  const slides = $derived(names ? slidesOf(location.search, names.split('\n')) : []);
  const slide = $derived(slides[turn % slides.length]);
  const section = $derived(slide?.view.section ?? FIRST_SECTION);
  const query = $derived(
    slide && !slide.overview && !slide.dashboard ? writeView({ ...slide.view, section }) : undefined,
  );
  const stream = $derived(connection.status?.streams.find(({ name }) => name === slide?.view.stream));
  const frame = $derived(
    connection.loading || slide?.overview || slide?.dashboard ? undefined : connection.frame,
  );
  const newest = $derived(frame?.totals.newest ?? now);

  const dashboards = resource(
    'GET /api/dashboards/:dashboard/parsed',
    () => (slide?.dashboard ? { dashboard: slide.dashboard } : undefined),
    { reloadOn: () => connection.status?.dashboardsVersion },
  );
  const ownStreams = $derived(
    dashboards.value?.panels.map(({ stream }) => stream || connection.status!.streams[0]!.name) ??
      slides.flatMap(({ view, overview }) => overview ?? view.stream),
  );
  /** An application's failures belong to the wall of its requests. */
  const shownStreams = $derived([
    ...ownStreams,
    ...(connection.status?.streams.flatMap(({ name, appOf }) =>
      appOf && ownStreams.includes(appOf) ? name : [],
    ) ?? []),
  ]);

  $effect(() => void (attention.streams = shownStreams));
  $effect(stayAwake);
  $effect(() => {
    document.documentElement.classList.add('kiosk');
    const timers = [
      setInterval(() => (now = Date.now()), 500),
      setInterval(
        () => connection.lost || (turn = nextSlide(slides, turn, attention.loud, false)),
        paceOf(location.search),
      ),
    ];
    return () => {
      document.documentElement.classList.remove('kiosk');
      timers.forEach(clearInterval);
    };
  });
  $effect(
    () =>
      void (turn = nextSlide(
        slides,
        untrack(() => turn),
        attention.loud,
        true,
      )),
  );
  $effect(() => (query === undefined ? undefined : untrack(() => connection.watch(query))));
  $effect(() => attention.show('streamgauge'));
</script>

<main>
  <header>
    <img src="icon.svg" alt="" />
    <h1 class="clip">{dashboards.value?.title ?? slide?.title ?? 'streamgauge'}</h1>
    {#if frame}
      {@const { from, to, current } = frame.period}
      <p class="muted clip">
        <span data-testid="event-count" data-value={frame.totals.events}>
          {eventsIn(frame)}
        </span>
        {frame.removed?.reach.since !== undefined && frame.removed.reach.since < to
          ? `since ${dayAndTime(frame.removed.reach.since)}`
          : `in ${current ? 'the last ' : ''}${describeSpan(to - from)}`}{slide!.view.filters
          .map((filter) => ` · ${describeFilter(filter)}`)
          .join('')}
      </p>
      {#if now - newest > HOUR}<span class="badge tone4">Old data: from {ago(newest, now)}</span>{/if}
    {/if}
    {#if connection.status?.demo}<span class="badge tone4">Demo</span>{/if}
    <ol class="push">
      {#each slides.length > 1 ? slides.keys() : [] as index (index)}<li
          class:here={index === turn}
        ></li>{/each}
    </ol>
    <span
      class="badge tone{connection.live ? 2 : 5}"
      data-testid="connection"
      data-state={connection.live ? 'live' : 'offline'}
    >
      {connection.live ? 'Live' : 'Offline'}
    </span>
    <span class="muted date">{dateOf(now)}<br />{zone()}</span>
    <time>{secondOf(now)}</time>
  </header>
  {#if connection.status}<Banners wall streams={shownStreams} />{/if}
  <div class="stage">
    {#if slide?.dashboard}
      {#await import('../dashboards/Dashboard.svelte') then { default: Dashboard }}{#key slide.dashboard}<Dashboard
            name={slide.dashboard}
            range={slide.view.range}
            wall
          />{/key}{/await}
    {:else if slide?.overview}
      <div class="streams" style:--columns={Math.ceil(Math.sqrt(slide.overview.length))}>
        {#each connection.status!.streams.filter( ({ name }) => slide.overview!.includes(name) ) as one (one.name)}
          <StreamState
            stream={one}
            episodes={connection.status!.alerts.filter(({ stream }) => stream === one.name)}
          />
        {/each}
      </div>
    {:else if connection.failure}
      <Blank title="This view cannot be shown"><p>{connection.failure}</p></Blank>
    {:else if frame?.totals.stored === 0 && frame.totals.newest === null}
      <Blank title="Waiting for the first event" />
    {:else if frame && stream}
      {#key connection.shown}<Wall {frame} {stream} {section} />{/key}
    {/if}
  </div>
</main>
{#if connection.lost}
  <div class="lost" role="status">
    <Icon name="warning" />
    <strong>No connection to the server</strong>
    {#if connection.heardAt}<p>
        Nothing since {whenOf(connection.heardAt)}, {ago(
          connection.heardAt,
          Math.max(now, connection.heardAt + 5000),
        )}.
      </p>{/if}
    <p>Trying again. It is now {secondOf(now)}.</p>
  </div>
{:else if stream?.outage}
  <div class="lost" role="status">
    <Icon name="warning" />
    <strong>Events cannot be stored</strong>
    <p>The cause: {stream.outage}.</p>
    <p>They wait at their source. It is now {secondOf(now)}.</p>
  </div>
{/if}

<style>
  :global(:root.kiosk) {
    overflow: hidden;
    font-size: min(1.42vw, 2.52vh);
    scrollbar-gutter: auto;
    cursor: none;
  }

  @media (orientation: portrait) {
    :global(:root.kiosk) {
      font-size: min(2.3vw, 1.3vh);
    }

    header {
      flex-wrap: wrap;
    }

    header p {
      order: 1;
      width: 100%;
    }
  }

  main {
    --gap: 0.625rem;
    display: flex;
    flex-direction: column;
    gap: var(--gap);
    height: 100vh;
    padding: 0.625rem 1rem 1rem;
    pointer-events: none;
    overflow: hidden;
    isolation: isolate;
  }

  header {
    display: flex;
    align-items: center;
    gap: 0 0.75rem;
    font-size: 1rem;
  }

  img {
    width: 1.875rem;
  }

  h1 {
    flex: none;
    max-width: 35%;
    font-size: 1.5rem;
    font-variant-numeric: normal;
  }

  ol {
    display: flex;
    gap: 0.375rem;
  }

  li {
    width: 0.5rem;
    height: 0.5rem;
    border-radius: 50%;
    background: var(--line);
  }

  .here {
    background: var(--accent);
  }

  .date {
    font-size: 0.75rem;
    line-height: 1.2;
    text-align: right;
    white-space: nowrap;
  }

  time {
    font-size: 2rem;
    font-weight: 600;
    letter-spacing: -0.02em;
  }

  .stage {
    display: flex;
    flex: 1;
    flex-direction: column;
    container-type: size;
  }

  .streams {
    display: grid;
    flex: 1;
    grid-auto-rows: minmax(0, 1fr);
    grid-template-columns: repeat(var(--columns), minmax(0, 1fr));
    gap: var(--gap);
    min-height: 0;
  }

  .lost {
    position: fixed;
    inset: 0;
    display: grid;
    place-content: center;
    justify-items: center;
    padding: 2rem;
    background: #6e1116f5;
    color: #ffffff;
    font-size: 1.75rem;
    text-align: center;
  }

  .lost strong,
  .lost > :global(svg) {
    font-size: 3.75rem;
  }
</style>
