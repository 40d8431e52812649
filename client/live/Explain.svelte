<script lang="ts">
  import type { Marker } from '../../shared/api/alerts.ts';
  import type { Filter } from '../../shared/filter.ts';
  import { counted } from '../../shared/numbers.ts';
  import { MIN_OTHERS, selectionIn } from '../../shared/selection.ts';
  import { linkToMarker } from '../markers/markers.ts';
  import { address } from '../shell/address.svelte.ts';
  import Dialog from '../ui/Dialog.svelte';
  import Differences from './Differences.svelte';
  import { resource } from '../shell/resource.svelte.ts';
  import { describeFilter } from './filters.ts';
  import { dayAndTime } from './reach.ts';

  interface Props {
    stream: string;
    /** Given if retention has removed some of the period's events. */
    eventsFrom?: number;
    /** The last one in the period, or shortly before it. */
    marker?: Marker;
    onfilter(filter: Filter): void;
    onclose(): void;
  }
  const { stream, eventsFrom, marker, onfilter, onclose }: Props = $props();

  const answer = resource('GET /api/streams/:stream/explain', () => ({ stream, view: address.view }));
  const { search } = $derived(address.view);
  const { scene, filters } = $derived(selectionIn(address.view));
  const [these, others] = $derived(
    ['Selected', 'Other'].map((side) => Number(answer.headers?.get(`X-${side}-Events`))),
  );
  const chosen = $derived(
    [...filters.map(describeFilter), ...(search ? [`a field contains ${search}`] : [])].join(' and '),
  );
</script>

<Dialog wide title="What is different" {onclose}>
  <p class="muted">
    {chosen
      ? `Events where ${chosen}, against the others in this period.`
      : 'This period, against four times as long before it.'}
    {#if scene.length > 0}Both are of the events where {scene.map(describeFilter).join(' and ')}.{/if}
    {#if eventsFrom}This needs single events, which are kept only since {dayAndTime(eventsFrom)}.{/if}
  </p>
  {#if answer.value && !these}<p>
      {eventsFrom ? 'None of the selected events is kept' : 'No event is selected'}, so there is nothing to
      compare.
    </p>
  {:else if answer.value && others! < MIN_OTHERS}<p>
      There is nothing to compare with: {others
        ? `only ${counted(others, 'other event')}`
        : 'no other events'}
      {chosen ? 'in this period' : 'before it'}.
    </p>
  {:else if answer.value}
    <Differences
      differences={answer.value}
      these={chosen ? 'Of these' : 'Of this period'}
      others={chosen ? 'Of the others' : 'Before'}
      onfilter={(filter) => {
        onfilter(filter);
        onclose();
      }}
    />
  {:else}<p>{answer.failure?.message ?? 'Comparing every field…'}</p>{/if}
  {#if marker}<p>
      This compares which values events have. For the errors, durations and traffic of each route, see
      <a class="link" {...linkToMarker(marker)}>what changed after {marker.label}</a>.
    </p>{/if}
</Dialog>
