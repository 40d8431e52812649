<script lang="ts">
  import { isFiring, isHushed, isLoud } from '../../shared/alerts.ts';
  import { counted } from '../../shared/numbers.ts';
  import { api } from '../shell/api.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Icon from '../ui/Icon.svelte';
  import Notice from '../ui/Notice.svelte';
  import { whenOf } from '../ui/clock.ts';
  import Actions from './Actions.svelte';
  import { linkToEpisode } from './episodes.svelte.ts';
  import { returnsOf, standingOf } from './words.ts';
  import { toneOfSeverity } from '../ui/status.ts';

  /** On a wall, banners are only read, and several are one. With `streams`, only theirs are shown. */
  const { wall = false, streams }: { wall?: boolean; streams?: string[] } = $props();

  const most = $derived(wall ? 1 : 3);
  const isShown = (name: string) => streams?.includes(name) ?? true;
  const shown = $derived(
    (connection.status?.alerts ?? [])
      .filter((episode) => isShown(episode.stream) && !isHushed(episode))
      .sort((a, b) => Number(isLoud(b)) - Number(isLoud(a)) || Number(isFiring(b)) - Number(isFiring(a))),
  );
  const maintained = $derived(
    connection.status!.streams.filter(
      ({ name, maintenanceUntil, appOf }, _, all) =>
        isShown(name) &&
        maintenanceUntil &&
        !all.some((site) => site.name === appOf && site.maintenanceUntil),
    ),
  );
  const several = $derived(connection.status!.streams.length > 1);
</script>

{#if maintained.length > 0}
  <Notice icon="clock" tone={3}>
    <strong>Maintenance</strong>
    {#each maintained as { name, maintenanceUntil }, index (name)}{index > 0 ? ', ' : ''}{several
        ? `of ${name} `
        : ''}until {whenOf(maintenanceUntil!)}{#if !wall && connection.may('operator')}&nbsp;(<button
          class="link"
          onclick={() =>
            api('DELETE /api/streams/:stream/maintenance', { stream: name, query: { all: true } }).catch(
              () => {},
            )}
        >
          end it
        </button>){/if}{/each}. Episodes are recorded, but raise no banner and notify nobody.
  </Notice>
{/if}
{#each shown.slice(0, most) as episode (episode.id)}
  {@const { severity, stream, message, since, acknowledged, related, state } = episode}
  <div
    class="banner {severity} tone{state === 'recovering' ? 1 : toneOfSeverity(severity)}"
    class:calm={!isLoud(episode)}
    class:wall
    role={acknowledged ? 'status' : 'alert'}
  >
    <Icon name={state === 'recovering' ? 'clock' : acknowledged ? 'check' : 'warning'} />
    <svelte:element
      this={wall ? 'p' : 'a'}
      class="text"
      title={wall ? undefined : 'Show the cause'}
      {...wall ? {} : linkToEpisode(episode)}
    >
      <strong>{message}</strong>
      <span>
        {isLoud(episode) ? (severity === 'critical' ? 'Critical' : 'Warning') : standingOf(episode)}
        {#if several}· {stream}{/if} · {state === 'recovering' ? 'began' : 'since'}
        {whenOf(Date.parse(since))}
        {#if episode.returns > 0}· {returnsOf(episode)}{/if}
        {#if related.length > 0}· with {counted(related.length, 'related finding')}{/if}
      </span>
    </svelte:element>
    {#if wall && shown.length > 1}<b>
        +{shown.length - 1} more
      </b>{:else if !wall && connection.may('operator')}<Actions {episode} />{/if}
  </div>
{/each}
{#if shown.length > most && !wall && (address.tab !== 'alerts' || address.extras.episode || address.extras.marker)}
  <p class="muted">
    And {shown.length - most} more.
    <a class="link" {...address.linkTo({}, 'alerts', { episode: undefined, marker: undefined })}>See them</a>
  </p>
{/if}

<style>
  .banner {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem 0.75rem;
    padding: 0.625rem 1rem;
    border: 1px solid transparent;
    border-radius: 0.75rem;
    font-size: 0.9375rem;
  }

  .banner > :global(svg) {
    font-size: 1.35em;
  }

  .critical {
    background: #c62a31;
    color: #ffffff;
  }

  .warning {
    background: #f5b83d;
    color: #241800;
  }

  .calm {
    border-color: color-mix(in srgb, var(--tone) 35%, transparent);
    background: color-mix(in srgb, var(--tone) 8%, var(--card));
    color: var(--tone-text);
  }

  .text {
    display: grid;
    flex: 1 1 16rem;
    color: inherit;
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
    text-decoration: none;
  }

  a:hover strong {
    text-decoration: underline;
  }

  strong {
    font-weight: 620;
  }

  span,
  .banner > :global(div) {
    font-size: 0.8125rem;
  }

  .wall {
    flex: none;
    font-size: 1.5rem;
    line-height: 1.25;
  }

  .wall strong {
    display: -webkit-box;
    overflow: hidden;
    -webkit-box-orient: vertical;
    -webkit-line-clamp: 2;
    line-clamp: 2;
  }

  .wall span {
    font-size: 1rem;
  }
</style>
