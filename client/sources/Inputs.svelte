<script lang="ts">
  import type { InputStatus } from '../../shared/api/sources.ts';
  import { counted, exact, short } from '../../shared/numbers.ts';
  import { describeSpan } from '../../shared/time.ts';
  import { connection } from '../shell/connection.svelte.ts';
  import { ago, momentOf } from '../ui/clock.ts';

  const { inputs }: { inputs: InputStatus[] } = $props();

  const PAGE = 200;
  const TONES = { following: 2, reading: 3, waiting: 4, done: 1, skipped: 1, failed: 5 };
  let listed = $state(PAGE);
  const rank = ({ state }: InputStatus) => (state === 'failed' ? 0 : state === 'skipped' ? 2 : 1);
  const ordered = $derived(inputs.toSorted((a, b) => rank(a) - rank(b)));
  /** Docker itself shows a container's id by its first twelve characters. */
  const shortened = (name: string) => name.replace(/\b([\da-f]{12})[\da-f]{52}\b/g, '$1…');

  function lagOf({ kind, behind, state, doubtful }: InputStatus): string {
    if (behind === undefined) return '';
    if (behind === 0 && (state === 'failed' || state === 'waiting' || (doubtful && kind !== 'sink')))
      return 'unknown';
    return behind === 0
      ? 'none'
      : kind === 'file' || kind === 'archive' || kind === 'sender'
        ? short(behind, 'bytes')
        : counted(behind, 'event');
  }
</script>

<!-- The keyboard can scroll only what it can focus. -->
<!-- svelte-ignore a11y_no_noninteractive_tabindex -->
<div class="scroll" tabindex="0">
  <table>
    <thead>
      <tr>
        <th>Name</th>
        <th>State</th>
        <th>Format</th>
        <th>{inputs[0]?.kind === 'sink' ? 'Written' : 'Read'}</th>
        <th class="number">Lag</th>
        <th class="number">Events</th>
        <th class="number">Rejected</th>
        <th class="number">Last event</th>
      </tr>
    </thead>
    <tbody>
      {#each ordered.slice(0, listed) as input, index (index)}
        {@const {
          name,
          note,
          state,
          format,
          time,
          progress,
          position,
          events,
          rejected,
          lastEvent,
          lastError,
        } = input}
        <tr class="tone{input.doubtful && state !== 'failed' ? 4 : TONES[state]}">
          <td class="name" title={name}>
            {shortened(name)}
            {#if note}<p class={state === 'failed' || input.doubtful ? 'failure' : 'muted'}>
                {note[0]!.toUpperCase() + note.slice(1)}
              </p>{/if}
            {#if input.lastContact}<p class="muted">
                Last contact {ago(input.lastContact, connection.heardAt)}{#if input.clockError !== undefined};
                  its clock is {#if Math.abs(input.clockError) < 2000}right{:else}<span class="badge tone4">
                      {describeSpan(Math.abs(input.clockError))}
                      {input.clockError > 0 ? 'ahead' : 'behind'}
                    </span>{/if}{/if}
              </p>{/if}
            {#if lastError && state !== 'failed'}
              <p class="muted">Last error, {ago(lastError.at, connection.heardAt)}: {lastError.text}</p>
            {/if}
            {#if time}<p class="muted">
                {#if input.untimed}<span class="badge tone4">No time of its own</span>{/if} Event time is {time}
              </p>{/if}
          </td>
          <td><span class="badge">{input.doubtful && state === 'following' ? 'in doubt' : state}</span></td>
          <td>{format ?? ''}</td>
          <td class="read">
            {#if progress !== undefined}
              <span class="track"><span style:width="{progress * 100}%"></span></span>{Math.floor(
                progress * 100,
              )}%
            {:else}{position ?? ''}{/if}
          </td>
          <td class="number" class:muted={!input.behind}>{lagOf(input)}</td>
          <td class="number">{events === undefined ? '' : exact(events)}</td>
          <td class="number">
            <span class={rejected ? 'badge tone4' : 'muted'}>
              {rejected === undefined ? '' : exact(rejected)}
            </span>
          </td>
          <td class="number" title={lastEvent === undefined ? undefined : momentOf(lastEvent)}>
            {lastEvent === undefined ? '' : ago(lastEvent, connection.heardAt)}
          </td>
        </tr>
      {/each}
    </tbody>
  </table>
</div>
{#if inputs.length > listed}
  <button class="link more" onclick={() => (listed += PAGE)}>
    Show more ({exact(inputs.length - listed)} left)
  </button>
{/if}

<style>
  table {
    min-width: 56rem;
  }

  td {
    padding-block: 0.55rem;
    vertical-align: top;
  }

  .name {
    width: 42%;
    font-weight: 500;
    overflow-wrap: anywhere;
  }

  p {
    font-weight: 400;
  }

  .failure {
    color: var(--tone-text);
  }

  .read {
    white-space: nowrap;
  }

  .track {
    display: inline-flex;
    width: 4.5rem;
    height: 0.35rem;
    margin-right: 0.5rem;
    overflow: hidden;
    border-radius: 1rem;
    background: var(--sunken);
    vertical-align: middle;
  }

  .track span {
    background: var(--tone);
  }

  .more {
    margin: 0.75rem 1rem;
  }

  /* The state is in sight without scrolling. */
  @media (max-width: 720px) {
    .name {
      width: 55vw;
    }
  }
</style>
