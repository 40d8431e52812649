import type { Filter } from '../../shared/filter.ts';
import { needsField } from '../../shared/measures/registry.ts';
import { PANEL_KINDS, type Panel } from '../../shared/panels/registry.ts';
import { titleOf } from '../../shared/view.ts';
import { api } from '../shell/api.ts';
import { address } from '../shell/address.svelte.ts';
import { describeFilter } from './filters.ts';

/** A draft without the choices that do not apply to its kind, and with a title. */
export function completed(draft: Panel, before: Panel | undefined): Panel {
  const { kind, section } = draft;
  const where = draft.where?.length ? draft.where : undefined;
  const { overTime, split, editorLimit } = PANEL_KINDS[kind];
  const measures = overTime || kind === 'table' ? [...draft.measures] : draft.measures.slice(0, 1);
  const field = measures.some(needsField) ? draft.field : undefined;
  const by = split === 'never' ? undefined : draft.by;
  const window = overTime ? draft.window : undefined;
  // A panel that is named after its field follows the field.
  const title = draft.title === before?.field ? field : draft.title;
  return {
    kind,
    title: title || titleOf({ measures, field, by }),
    measures,
    field,
    by,
    where,
    section,
    window,
    sliding: window ? draft.sliding : undefined,
    columns:
      kind === 'table' && measures.join() === before?.measures.join() && field === before.field
        ? draft.columns
        : undefined,
    limit: kind === before?.kind ? draft.limit : editorLimit,
    running: kind === before?.kind && measures[0] === 'count' ? draft.running : undefined,
    unit:
      field === before?.field
        ? draft.unit
        : field === 'duration_ms'
          ? 'ms'
          : field === 'bytes'
            ? 'bytes'
            : undefined,
  };
}

/** For everyone who watches the stream; but a view that has its panels in its address keeps them there. */
export async function changePanel(
  stream: string,
  index: number,
  before: Panel | undefined,
  after: Panel | undefined,
): Promise<void> {
  const { panels } = address.view;
  if (panels) address.go({ panels: panels.toSpliced(index, 1, ...(after ? [after] : [])) });
  else
    await api('PATCH /api/streams/:stream/panels', { stream, view: address.view, body: { before, after } });
}

export async function resetPanels(stream: string): Promise<void> {
  if (address.view.panels) address.go({ panels: undefined });
  else
    await api('DELETE /api/streams/:stream/panels', { stream, view: address.view, query: { only: 'kind' } });
}

/** The panel that shows the same by itself. A share is of its whole view, which a panel cannot narrow, so it keeps no filters. */
export const withFilters = (panel: Panel, filters: Filter[]): Panel =>
  filters.length === 0 || panel.measures.includes('share')
    ? { ...panel, section: undefined }
    : {
        ...panel,
        section: undefined,
        title: `${panel.title} (${filters.map(describeFilter).join(', ')})`,
        where: [...(panel.where ?? []), ...filters],
      };
