<script lang="ts">
  import { untrack } from 'svelte';
  import type { Frame } from '../../shared/api/results.ts';
  import { isNumeric, type Column } from '../../shared/columns.ts';
  import { fieldsOf, statusColumn } from '../../shared/meaning.ts';
  import { hasFieldUnit, MEASURES, needsField } from '../../shared/measures/registry.ts';
  import { PANEL_KIND_NAMES, PANEL_KINDS, type Panel } from '../../shared/panels/registry.ts';
  import { describeSpan, parseSpan } from '../../shared/time.ts';
  import { titleOf } from '../../shared/view.ts';
  import { address } from '../shell/address.svelte.ts';
  import Choices from '../ui/Choices.svelte';
  import Dialog from '../ui/Dialog.svelte';
  import FilterRows from './FilterRows.svelte';
  import { changePanel, completed } from './editing.ts';

  interface Props {
    layout: Frame['layout'];
    /** Past the last panel for a new one. */
    index: number;
    /** Keeps it somewhere else than among the stream's panels. */
    onsave?(after: Panel | undefined): unknown;
    onclose(): void;
  }
  const { layout, index, onsave, onclose }: Props = $props();

  const { stream, columns, panels } = untrack(() => layout);
  const before: Panel | undefined = panels[untrack(() => index)];
  const usable = fieldsOf(columns).filter(({ type }) => type !== 'timestamp');
  const isAmount = (column: Column) => isNumeric(column) && column.name !== statusColumn(columns);
  const fields = usable.toSorted((a, b) => Number(isAmount(b)) - Number(isAmount(a))).map(({ name }) => name);
  const splits = usable.map(({ name }) => name);
  const spans = ['10s', '30s', '1m', '5m', '15m', '1h', '6h', '1d'].map((span) => parseSpan(span)!);
  const windows = [...new Set([...spans, before?.window ?? spans[0]!])].sort((a, b) => a - b);

  const draft = $state<Panel>({
    kind: 'chart',
    measures: ['count'],
    field: fields[0],
    section: before ? undefined : address.view.section,
    ...before,
    title: before && before.title !== titleOf(before) ? before.title : '',
  });
  const definition = $derived(PANEL_KINDS[draft.kind]);
  const panel = $derived(completed(draft, before));

  const save = (after?: Panel) => (onsave ? onsave(after) : changePanel(stream, index, before, after));
</script>

<Dialog
  title={before ? 'Change the panel' : 'Add a panel'}
  action="Save"
  {onclose}
  onsubmit={() => save(panel)}
>
  <div class="labelled">
    Show as
    <Choices
      label="Show as"
      options={PANEL_KIND_NAMES}
      chosen={[draft.kind]}
      onchange={([kind]) => (draft.kind = kind!)}
    />
  </div>
  <div class="labelled">
    Measure
    <Choices
      label="Measure"
      options={MEASURES}
      chosen={panel.measures}
      several={definition.overTime || draft.kind === 'table'}
      onchange={(measures) => {
        // Counts and values do not share an axis, so the newly chosen one decides which kind stays.
        const added = measures.find((measure) => !panel.measures.includes(measure));
        draft.measures =
          draft.kind === 'table'
            ? measures
            : added && !hasFieldUnit(added)
              ? [added]
              : added
                ? measures.filter(hasFieldUnit)
                : measures;
      }}
    />
  </div>
  {#if panel.measures.some(needsField)}
    <label>
      Of field
      <select class="control" required bind:value={draft.field}>
        {#each fields as field (field)}<option>{field}</option>{/each}
      </select>
    </label>
  {/if}
  {#if definition.split !== 'never'}
    <label>
      Split by
      <select
        class="control"
        required={definition.split === 'required'}
        bind:value={() => draft.by ?? '', (by) => (draft.by = by || undefined)}
      >
        <option value="">Nothing</option>
        {#each splits as field (field)}<option>{field}</option>{/each}
      </select>
    </label>
  {/if}
  <FilterRows
    label={panel.measures.includes('share') ? 'The share with' : 'Where'}
    fields={splits}
    bind:filters={draft.where}
  />
  {#if definition.overTime}
    <label>
      Window
      <select
        class="control"
        bind:value={() => draft.window ?? 0, (window) => (draft.window = window || undefined)}
      >
        <option value={0}>To fit the range</option>
        {#each windows as window (window)}<option value={window}>{describeSpan(window)}</option>{/each}
      </select>
    </label>
    {#if draft.window}
      <div class="labelled">
        Windows are
        <Choices
          label="Windows are"
          options={['tumbling', 'sliding']}
          chosen={[draft.sliding ? 'sliding' : 'tumbling']}
          onchange={([way]) => (draft.sliding = way === 'sliding')}
        />
      </div>
    {/if}
  {/if}
  <label>Title <input class="control" placeholder={titleOf(panel)} bind:value={draft.title} /></label>
  {#snippet extra(attempt)}
    {#if before}<button type="button" class="control" onclick={() => attempt(() => save())}>
        Remove
      </button>{/if}
  {/snippet}
</Dialog>
