// Which rollups a stream keeps: those that answer the queries of its panels.

import {
  DERIVED_FROM,
  hasColumn,
  LOG_SOURCE,
  OUTCOME,
  STATIC_FILE,
  VISITOR,
  type Column,
} from '../../shared/columns.ts';
import type { Filter } from '../../shared/filter.ts';
import { deviceColumn, roleColumn } from '../../shared/meaning.ts';
import type { PanelContext, PanelKind } from '../../shared/panels/kind.ts';
import { PANEL_KINDS, type Panel, type PanelData } from '../../shared/panels/registry.ts';
import type { Query } from '../../shared/query.ts';
import { Stats } from '../../shared/stats.ts';
import { DAY, HOUR } from '../../shared/time.ts';
import { wordsOf } from '../formats/values/shapes.ts';
import { isDefined } from '../store/query/defined.ts';
import { commonKeys, MAX_KEYS, supersedes, type Rollup } from '../store/rollups/rollup.ts';

/** How many values a day keeps once its events are gone. A sketch takes the room of many counts. */
const LEADERS = { plain: 500, sketched: 60, devices: 20_000 };
const PERSONAL =
  /\b(user( ?(id|name))?|login|upn|account|customer( id)?|e?mail|phone|ip|ipaddress|(remote|client|peer) addr(ess)?|forwarded for|session( id)?|cookies?|token|query( string)?|args|ur[il]|request|message|msg)$|\buser (id|name|screen)/;

/** The queries that a panel asks of a month. */
async function queriesOf(panel: Panel, columns: Column[], filters: Filter[]): Promise<Query[]> {
  const asked: Query[] = [];
  const stats = Object.assign(new Stats(), { count: 1, valued: 1, histogram: new Map([[0, 1]]) });
  const cell = { pane: 0, key: 'any', stats, keys: 1, first: 0, last: 0 };
  const [to, ever] = [30 * DAY, { filters: filters.length > 0 ? [filters] : [] }];
  const context: PanelContext = {
    stream: { columns, aggregate: async (queries) => (asked.push(...queries), queries.map(() => [cell])) },
    select: { ...ever, since: 0, until: to },
    timing: { from: 0, to, pane: 6 * HOUR, sparkPane: DAY, current: false, slides: false, isFixed: true },
    ...{ ever, now: to, first: 0, last: to, knownFrom: 0, elapsed: to, isRead: () => true },
  };
  const kind = PANEL_KINDS[panel.kind] as PanelKind<PanelData>;
  const data = await kind.compute(panel, context);
  await kind.compare?.(panel, data, context);
  return asked;
}

/** Whether a field's value follows from another's, so that grouping by both makes no more rows. */
function followsFrom(field: string, other: string | undefined, columns: Column[]): boolean {
  const source = ['country', 'network'].includes(field)
    ? roleColumn(columns, 'client')
    : (columns.find(({ name }) => name === field)?.describes ?? DERIVED_FROM.get(field));
  return other !== undefined && (field === other || source === other);
}

/** A lookup's or a computed field is as personal as what it is made from. */
function isPersonal(field: string, columns: Column[]): boolean {
  const roles = (['client', 'user', 'query'] as const).map((role) => roleColumn(columns, role));
  const column = columns.find(({ name }) => name === field);
  const sources = column && isDefined(column) ? column.uses : [];
  return (
    [VISITOR, ...roles].includes(field) ||
    PERSONAL.test(wordsOf(field)) ||
    sources.some((source) => source !== field && isPersonal(source, columns))
  );
}

export function identifiesPeople(
  { keys, filters }: Pick<Rollup, 'keys' | 'filters'>,
  columns: Column[],
): boolean {
  // That a field has some value says nothing of a person.
  const values = filters
    .flat()
    .flatMap(({ field, op, value }) => (value === null || op[0] === '!' ? [] : field));
  return [...keys, ...values].some((name) => isPersonal(name, columns));
}

function rollupFor(query: Query, columns: Column[]): Rollup | undefined {
  const { select, by, thenBy, examples, field, sketches = [], pane = DAY, detailed = false } = query;
  const common = commonKeys(columns);
  const hasFewValues = (name: string) =>
    [OUTCOME, STATIC_FILE].includes(name) ||
    columns.some((one) => one.name === name && one.type === 'boolean');
  // A filter on such a field is applied when the rollup is read, so that panels can share it. Others narrow the rollup.
  const isKey = ({ field }: Filter) =>
    common.includes(field) || hasFewValues(field) || followsFrom(field, by, columns);
  const lists = (select.filters ?? []).filter((list) => list.length > 0);
  const hasNoValue = ([one, ...more]: Filter[]) => more.length === 0 && one!.field === thenBy;
  const filters = lists.filter((list) => !list.every(isKey) && !hasNoValue(list));
  const tested = lists.filter((list) => !filters.includes(list)).flat();
  const named = [by, thenBy, examples?.field, ...tested.map(({ field }) => field)];
  const isLookedUp = (key?: string) =>
    columns.some(({ name, describes }) => name === key && by !== undefined && describes === by);
  const keys = [...new Set(named.filter((key) => !isLookedUp(key)))].filter(
    (key): key is string => key !== undefined && !common.includes(key),
  );
  if (keys.length > MAX_KEYS || pane % HOUR !== 0) return undefined;
  const isDevice = by !== undefined && [deviceColumn(columns), LOG_SOURCE].includes(by);
  const isSketched = sketches.some((sketch) => sketch !== 'latest');
  return {
    pane: pane % DAY === 0 ? DAY : HOUR,
    ...{ filters, keys, field, sketches, detailed },
    leaders:
      isDevice || examples || sketches.includes('latest')
        ? LEADERS.devices
        : isSketched
          ? LEADERS.sketched
          : LEADERS.plain,
    isPersonal: identifiesPeople({ keys, filters }, columns),
  };
}

/** One rollup for both, if that has hardly more rows than the larger. */
function joinOf(a: Rollup, b: Rollup, columns: Column[]): Rollup | undefined {
  const keys = [...new Set([...a.keys, ...b.keys])];
  const isCheap = (key: string) =>
    (a.keys.includes(key) && b.keys.includes(key)) || key === OUTCOME || followsFrom(key, keys[0], columns);
  const isAlike =
    a.pane === b.pane && a.keys[0] === b.keys[0] && JSON.stringify(a.filters) === JSON.stringify(b.filters);
  const field = a.field ?? b.field;
  if (
    !isAlike ||
    field !== (b.field ?? field) ||
    a.isPersonal !== b.isPersonal ||
    keys.length > MAX_KEYS ||
    !keys.every(isCheap)
  )
    return undefined;
  const sketches = [...new Set([...a.sketches, ...b.sketches])];
  const leaders = [a, b].map(({ leaders }) => leaders);
  return {
    ...{ ...a, keys, field, sketches, detailed: a.detailed || b.detailed },
    leaders: leaders.includes(LEADERS.devices) ? LEADERS.devices : Math.min(...leaders),
  };
}

/** `pages` has the panels of each page, with the filters that the page always has. */
export async function rollupsFor(
  pages: { panels: Panel[]; filters: Filter[] }[],
  columns: Column[],
): Promise<Rollup[]> {
  const [device, queries] = [deviceColumn(columns), [] as Query[]];
  for (const { panels, filters } of pages) {
    const readings = panels.filter(({ field, kind }) => device && field && kind === 'chart');
    const ofDevices = readings.map((panel): Panel => ({
      ...panel,
      kind: 'board',
      by: device,
      measures: ['mean'],
    }));
    const count: Panel = { kind: 'tile', title: '', measures: ['count'] };
    for (const panel of [count, ...panels, ...ofDevices])
      queries.push(...(await queriesOf(panel, columns, filters)));
  }
  const isFilled = (name?: string) =>
    hasColumn(columns, name!) || !columns.some((column) => column.name === name);
  const rollups: Rollup[] = [];
  for (const query of queries.filter(({ by, field }) => isFilled(by) && isFilled(field))) {
    const rollup = rollupFor(query, columns);
    const at = rollups.findIndex((other) => rollup && joinOf(other, rollup, columns));
    if (at >= 0) rollups[at] = joinOf(rollups[at]!, rollup!, columns)!;
    else if (rollup) rollups.push(rollup);
  }
  return rollups.filter((rollup) => !rollups.some((other) => other !== rollup && supersedes(other, rollup)));
}
