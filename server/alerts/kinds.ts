import { statusColumn } from '../../shared/columns.ts';
import { writeFilter, type Filter } from '../../shared/filter.ts';
import type { PaneCounts, Selection, StreamStore } from '../store/store.ts';

const AZURE_KIND_FIELDS = ['category', 'Category', 'Type'];
/** Episodes of these were stored with no key before kinds were told apart, and keep their ids only if that stays so. */
const UNKEYED = /^(ApplicationGateway|FrontDoor|AzureCdn)AccessLog$/i;

/** The requests of one kind. `key` is the kind as a filter's text, or null where there is only one. */
export interface KindCounts {
  key: string | null;
  filters: Filter[][];
  requests: PaneCounts[];
}

export const isAzure = ({ columns }: StreamStore): boolean =>
  columns.some(({ name }) => /^_?resourceId$/i.test(name));

/** Counts each category of Azure's logs apart, so that a busy one cannot hide the outage of another. */
export async function countByKind(
  stream: StreamStore,
  select: Selection,
  pane: number,
): Promise<KindCounts[]> {
  const names = stream.columns.map(({ name }) => name);
  if (!isAzure(stream)) return [{ key: null, filters: [], requests: await stream.countPanes(select, pane) }];

  const kinds: KindCounts[] = [];
  const rest: Filter[][] = [[{ field: statusColumn(stream.columns)!, op: '!=', value: null }]];
  for (const field of AZURE_KIND_FIELDS.filter((field) => names.includes(field))) {
    for (const counts of await stream.countPanes({ ...select, filters: rest }, pane, field)) {
      if (counts.key === null) continue;
      const filter: Filter = { field, op: '=', value: counts.key };
      kinds.push({
        key: UNKEYED.test(counts.key) ? null : writeFilter(filter),
        filters: [...rest, [filter]],
        requests: [counts],
      });
    }
    rest.push([{ field, op: '=', value: null }]);
  }
  return [
    ...kinds,
    { key: null, filters: rest, requests: await stream.countPanes({ ...select, filters: rest }, pane) },
  ];
}
