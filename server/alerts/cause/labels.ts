import { labelColumn } from '../../../shared/columns.ts';
import { clipped } from '../../runtime/text.ts';
import { cellsFor } from '../../store/query/panes.ts';
import type { StreamStore } from '../../store/store.ts';
import { mayBeSecret } from './fields.ts';

/** Values of a field, each with what a lookup calls it: `s-07 (Boiler room)`. They must have had an event since `since`. */
export async function labelled(
  stream: StreamStore,
  by: string,
  values: string[],
  since: number,
): Promise<string[]> {
  const field = labelColumn(stream.columns, by);
  const cells =
    field && !mayBeSecret(field)
      ? await cellsFor(stream, {
          select: { since, among: { field: by, values } },
          by,
          examples: { field, size: 1 },
        })
      : [];
  return values.map((value) => {
    const label = cells.find(({ key }) => key === value)?.examples?.[0];
    return clipped(value, 120) + (label ? ` (${clipped(label, 60)})` : '');
  });
}
