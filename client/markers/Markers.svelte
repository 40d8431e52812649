<script lang="ts">
  import type { StreamStatus } from '../../shared/status.ts';
  import Entries from '../alerts/Entries.svelte';
  import { markersOf } from '../alerts/episodes.svelte.ts';
  import { momentOf } from '../ui/clock.ts';
  import { linkToMarker } from './markers.ts';

  const { stream }: { stream: StreamStatus } = $props();

  const markers = markersOf(() => stream);
</script>

<Entries
  title="Markers"
  note="Each opens a comparison of the time after it with the time before."
  entries={markers.value?.toReversed() ?? []}
>
  {#snippet row(marker)}
    <a class="link" {...linkToMarker(marker)}>{marker.label}</a>
    <span class="muted">· {momentOf(Date.parse(marker.time))}{marker.by ? `, by ${marker.by}` : ''}</span>
  {/snippet}
</Entries>
