<script lang="ts">
  import { isFiring, isHushed } from '../../shared/alerts.ts';
  import type { Episode } from '../../shared/api/alerts.ts';
  import { short } from '../../shared/numbers.ts';
  import type { Panel } from '../../shared/panels/registry.ts';
  import type { TileData } from '../../shared/panels/tile.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { MINUTE, SECOND } from '../../shared/time.ts';
  import Sparkline from '../charts/Sparkline.svelte';
  import { panelCall } from '../live/panel-calls.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { resource } from '../shell/resource.svelte.ts';
  import { ago } from '../ui/clock.ts';

  const { stream, episodes }: { stream: StreamStatus; episodes: Episode[] } = $props();

  const SPAN = 15 * MINUTE;
  const COUNT: Panel = { kind: 'tile', title: '', measures: ['count'] };
  const answer = resource(
    'GET /api/streams/:stream/frame',
    () => panelCall(stream.name, { range: { kind: 'last', span: SPAN }, filters: [] }, COUNT),
    { reloadOn: () => Math.floor(connection.heardAt / (5 * SECOND)) },
  );
  const tile = $derived(answer.value?.panel0 as TileData | undefined);
  const newest = $derived(answer.value?.totals.newest);
  const isQuiet = $derived(answer.value && connection.heardAt - (newest ?? 0) > SPAN);
  const firing = $derived(episodes.find(isFiring));
  const shown = $derived(firing ?? episodes.find((episode) => !isHushed(episode)));
  const silenced = $derived(episodes.filter(({ silencedUntil }) => silencedUntil).length);
  const [tone, word] = $derived.by(() => {
    if (stream.maintenanceUntil) return [3, 'Maintenance'];
    if (firing) return firing.severity === 'critical' ? [5, '✕ Critical'] : [4, '⚠ Warning'];
    if (stream.failing || stream.outage) return [4, '⚠ Not reading'];
    if (shown) return [1, 'Recovering'];
    if (silenced > 0) return [1, 'Silenced'];
    return isQuiet ? [1, '– Quiet'] : [2, '✓ OK'];
  });
</script>

<section class="card tone{tone}" aria-label={stream.name}>
  <h2 class="clip">{stream.name}</h2>
  <strong>{word}</strong>
  <p>
    {#if shown}{shown.message}
    {:else if isQuiet}{newest ? `Last event ${ago(newest, connection.heardAt)}` : 'No events yet'}
    {:else if tile}{short(tile.rate ?? null, 'rate')} over 15 min{/if}
  </p>
  <div>
    {#if tile && !isQuiet}<Sparkline values={tile.spark.slice(0, -1)} />{/if}
  </div>
</section>

<style>
  section {
    display: flex;
    flex-direction: column;
    min-height: 0;
    overflow: hidden;
    border: 0.15rem solid var(--tone);
    background: color-mix(in srgb, var(--tone) 8%, var(--card));
  }
  h2,
  strong,
  p {
    flex: none;
    padding: 0 1rem;
  }
  h2 {
    padding-top: 0.6rem;
    font-size: 1.5rem;
    font-variant-numeric: normal;
  }
  strong {
    color: var(--tone-text);
    font-size: 2.5rem;
    line-height: 1.2;
  }
  p {
    font-size: 1.125rem;
    font-variant-numeric: normal;
    overflow-wrap: anywhere;
  }
  div {
    position: relative;
    flex: 1;
    color: var(--tone);
  }
  div :global(svg) {
    position: absolute;
    bottom: 0;
    max-height: 8rem;
  }
</style>
