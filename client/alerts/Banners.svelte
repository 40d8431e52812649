<script lang="ts">
  import { isLoud } from '../../shared/alerts.ts';
  import { link } from '../shell/link.svelte.ts';
  import { place } from '../shell/place.svelte.ts';
  import { whenOf } from '../ui/clock.ts';
  import Icon from '../ui/Icon.svelte';
  import Actions from './Actions.svelte';
  import { linkToEpisode, toneOfEpisode } from './episodes.svelte.ts';
  import { counted } from '../../shared/numbers.ts';

  /** On a wall, banners are only read. */
  const { wall = false }: { wall?: boolean } = $props();

  const most = $derived(wall ? 2 : 3);
  const shown = $derived(
    (link.status?.alerts ?? [])
      .filter(({ silencedUntil }) => !silencedUntil)
      .sort((a, b) => Number(isLoud(b)) - Number(isLoud(a))),
  );
  const several = $derived(link.status!.streams.length > 1);
</script>

{#each shown.slice(0, most) as episode (episode.id)}
  {@const { severity, stream, message, since, acknowledged, marker, related } = episode}
  <div
    class="banner {severity} tone{toneOfEpisode(episode)}"
    class:acknowledged
    class:wall
    role={acknowledged ? 'status' : 'alert'}
  >
    <Icon name={acknowledged ? 'check' : 'warning'} />
    <svelte:element
      this={wall ? 'p' : 'a'}
      class="text"
      title={wall ? undefined : 'Show the cause'}
      {...wall ? {} : linkToEpisode(episode)}
    >
      <strong>{message}</strong>
      <span>
        {acknowledged ? 'Acknowledged' : severity === 'critical' ? 'Critical' : 'Warning'}
        {#if several}· {stream}{/if} · since {whenOf(Date.parse(since))}
        {#if marker}· soon after “{marker.label}”{/if}
        {#if related.length > 0}· with {counted(related.length, 'related finding')}{/if}
      </span>
    </svelte:element>
    {#if !wall && link.role === 'admin'}<Actions {episode} />{/if}
  </div>
{/each}
{#if shown.length > most}
  <p class="muted" class:wall>
    And {shown.length - most} more.
    {#if !wall}<a
        class="link"
        {...place.linkToQuery(`tab=alerts&stream=${encodeURIComponent(shown[most]!.stream)}`)}
      >
        See them
      </a>{/if}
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

  .acknowledged {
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
    font-size: 1.625rem;
    line-height: 1.25;
  }

  .wall strong {
    display: -webkit-box;
    overflow: hidden;
    -webkit-box-orient: vertical;
    -webkit-line-clamp: 3;
    line-clamp: 3;
  }

  .wall span,
  p.wall {
    font-size: 1rem;
  }
</style>
