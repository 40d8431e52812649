import type { Column } from '../../../shared/columns.ts';
import { parseFilter, writeFilter, type Filter } from '../../../shared/filter.ts';
import { kindFieldsOf, kindWith } from '../../../shared/kinds.ts';
import { isAzure } from '../../../shared/meaning.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';

/** Of the fields that name kinds, those that hold Azure's categories. */
const isCategory = (field: string): boolean => /^(category|Category|Type)$/.test(field);
/** These categories are a site's requests, so their findings name no kind. The key is part of an episode's id. */
const UNKEYED = /^(ApplicationGateway|FrontDoor|AzureCdn)AccessLog$/i;

/** `key` is the kind as a filter's text, or null for the events of no particular kind. */
export interface Kind {
  key: string | null;
  select: Selection;
}

/** Each category of Azure's logs is watched apart, so that a busy one cannot hide the outage of another. */
export async function kindsIn(stream: StreamStore, select: Selection): Promise<Kind[]> {
  const kinds: Kind[] = [];
  let rest = select;
  for (const { field } of isAzure(stream.columns) ? kindFieldsOf(stream.columns) : []) {
    if (!isCategory(field)) continue;
    const [cells = []] = await stream.aggregate([{ select: rest, by: field }]);
    for (const { key: value } of cells) {
      if (value === null) continue;
      const { filter } = kindWith(field, value);
      kinds.push({ key: UNKEYED.test(value) ? null : writeFilter(filter), select: narrowed(rest, [filter]) });
    }
    rest = narrowed(rest, [{ field, op: '=', value: null }]);
  }
  return [...kinds, { key: null, select: rest }];
}

/** Where other events than Azure's name their kind. A kind may just tell how an event ended, so these are watched beside the whole. */
export const ownKindFields = (columns: Column[]): string[] =>
  isAzure(columns) ? [] : kindFieldsOf(columns).map(({ field }) => field);

/** The filter for a kind's key, if it has one. */
export const kindFilters = (key: string | null): Filter[] => (key === null ? [] : [parseFilter(key)!]);
