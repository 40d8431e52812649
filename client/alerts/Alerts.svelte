<script lang="ts">
  import { isFiring, isLoud } from '../../shared/alerts.ts';
  import type { Episode } from '../../shared/api/alerts.ts';
  import { counted } from '../../shared/numbers.ts';
  import type { StreamStatus } from '../../shared/status.ts';
  import { describeSpan, parseSpan } from '../../shared/time.ts';
  import MarkerPage from '../markers/MarkerPage.svelte';
  import Markers from '../markers/Markers.svelte';
  import { api } from '../shell/api.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import { momentOf, zone } from '../ui/clock.ts';
  import Actions from './Actions.svelte';
  import EpisodePage from './EpisodePage.svelte';
  import Gone from './Gone.svelte';
  import Rules from './Rules.svelte';
  import Silences from './Silences.svelte';
  import { attention } from './attention.svelte.ts';
  import { episodesOf, linkToEpisode, LISTED } from './episodes.svelte.ts';
  import { returnsOf, standingOf } from './words.ts';
  import { toneOfSeverity } from '../ui/status.ts';

  const { stream }: { stream: StreamStatus } = $props();

  const CHOICES = [
    ['sound', 'Play a sound'],
    ['desktop', 'Desktop notifications'],
  ] as const;
  const episodes = episodesOf(() => stream);
  let refusal = $state<string>();

  const elsewhere = $derived(connection.status!.alerts.filter((episode) => episode.stream !== stream.name));
  const urgencyOf = (episode: Episode) =>
    Number(isLoud(episode)) + Number(isFiring(episode)) + Number(!episode.end);
  const listed = $derived(
    episodes.value &&
      [...elsewhere, ...episodes.value].sort(
        (a, b) => urgencyOf(b) - urgencyOf(a) || b.start.localeCompare(a.start),
      ),
  );

  function maintain(length: string) {
    api('POST /api/streams/:stream/maintenance', { stream: stream.name, body: { for: length } }).catch(
      (error: Error) => (refusal = error.message),
    );
  }
</script>

{#if address.extras.episode}
  {#key address.extras.episode}<EpisodePage {stream} id={address.extras.episode} />{/key}
{:else if address.extras.marker}
  {#key address.extras.marker}<MarkerPage {stream} id={address.extras.marker} />{/key}
{:else}
  <div class="choices">
    <span class="muted">In this browser, when an alert is raised:</span>
    {#each CHOICES as [choice, words] (choice)}
      <label>
        <input
          type="checkbox"
          checked={attention.chosen[choice]}
          onchange={async ({ currentTarget: box }) => {
            refusal = await attention.choose(choice, box.checked);
            box.checked = attention.chosen[choice];
          }}
        />
        {words}
      </label>
    {/each}
    {#if refusal}<span class="badge tone4">{refusal}</span>{/if}
    {#if connection.may('operator') && !stream.maintenanceUntil}
      <select class="control push" aria-label="Begin maintenance" bind:value={() => '', maintain}>
        <option value="" disabled>Begin maintenance</option>
        {#each ['10m', '30m', '1h', '4h'] as length (length)}<option value={length}>
            for {describeSpan(parseSpan(length)!)}
          </option>{/each}
      </select>
    {/if}
  </div>

  <Silences {stream} />
  {#if !episodes.value || !listed}
    <Blank title="Loading…" />
  {:else if listed.length === 0}
    <Blank title="Nothing has gone wrong">
      <p>The rules below are watching, with no set-up. Incidents in old logs are listed here too.</p>
    </Blank>
  {:else}
    <section class="card" aria-label="Episodes">
      <header>
        <h2>Episodes</h2>
        <span class="muted">
          {episodes.value.length === LISTED ? `the latest ${LISTED}` : counted(listed.length, 'episode')}, in {zone()}
        </span>
      </header>
      <ol>
        {#each listed as episode (episode.id)}
          <li
            class="tone{episode.state === 'firing' ? toneOfSeverity(episode.severity) : 1}"
            class:firing={isFiring(episode)}
          >
            <span class="severity"><span class="badge">{episode.severity}</span></span>
            <div class="text">
              <a {...linkToEpisode(episode)}>{episode.message}</a>
              <p class="muted">
                Began {momentOf(Date.parse(episode.since))} · <span class="state">{standingOf(episode)}</span>
                {#if episode.returns > 0}· {returnsOf(episode)}{/if} · rule: {episode.rule}
                {#if episode.stream !== stream.name}· in {episode.stream}{/if}
              </p>
            </div>
            {#if !episode.end && connection.may('operator')}<Actions {episode} />{/if}
          </li>
        {/each}
      </ol>
    </section>
  {/if}
  <Gone {stream} />
  <Markers {stream} />
  <Rules {stream} />
{/if}

<style>
  .choices,
  label,
  li {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.375rem 1rem;
  }

  label {
    gap: 0.25rem;
    min-height: 2rem;
    accent-color: var(--accent);
  }

  li {
    padding: 0.7rem 1rem;
    border-top: 1px solid var(--grid);
  }

  .severity {
    width: 4rem;
  }

  .text {
    flex: 1 1 18rem;
    overflow-wrap: anywhere;
  }

  a {
    color: inherit;
    font-size: 0.875rem;
    font-variant-numeric: normal;
    font-weight: 550;
    text-decoration: none;
  }

  a:hover {
    color: var(--accent);
    text-decoration: underline;
  }

  .firing .state {
    color: var(--tone-text);
    font-weight: 600;
  }
</style>
