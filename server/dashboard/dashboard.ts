import { isDeepStrictEqual } from 'node:util';
import { hasColumn, LOG_SOURCE, type Column } from '../../shared/columns.ts';
import { writeFilter, type Filter } from '../../shared/filter.ts';
import type { EventKind } from '../../shared/kinds.ts';
import { MAX_PANELS, type Panel } from '../../shared/panels/registry.ts';
import { SECOND } from '../../shared/time.ts';
import { Conflict, UserError } from '../runtime/errors.ts';
import { defineCollection, removalsOf, type Changes, type Collection } from '../store/collection.ts';
import type { Rollup } from '../store/rollups/rollup.ts';
import type { StreamStore } from '../store/store.ts';
import { choosePanels, SAMPLE } from './choose.ts';
import { KindFinder } from './kinds.ts';
import { mergeDashboards, type Written } from './merge.ts';
import { rollupsFor } from './rollups.ts';

const KEY = 'panels';

type Configured = (Panel | 'default')[];

/** Panels edited in the page. */
interface Saved {
  by?: string;
  /** What was configured then. */
  base: string;
  panels: Panel[];
}

const openEdits = defineCollection<Saved>('dashboard');

interface Chosen {
  /** What the choice was made from. */
  columns: Column[];
  kinds: EventKind[];
  events: number;
  panels: Promise<Panel[]>;
  at: number;
  /** While the stream has a single source: after how long to look for a second. */
  awaitsSources?: number;
}

const withDefaults = (configured: Configured, own: Panel[]): Panel[] =>
  configured.flatMap((panel) => (panel === 'default' ? own : panel));

const keyOf = (kind: EventKind | undefined): string => (kind ? `${KEY} ${writeFilter(kind.filter)}` : KEY);

/** A stream's panels, and those of each kind of event in it: as edited in the page, else as configured, else as its data suggests. */
export class Dashboard {
  private readonly chosen = new Map<string, Chosen>();
  private readonly merged = new WeakMap<Saved, Panel[]>();
  private readonly finder: KindFinder;
  private wanted: { basis: string; columns: Column[]; rollups: Rollup[] } | undefined;

  private constructor(
    private readonly stream: StreamStore,
    private readonly configured: Configured,
    private readonly edits: Collection<Saved>,
  ) {
    this.finder = new KindFinder(stream);
  }

  static async open(stream: StreamStore, configured: Configured = ['default']): Promise<Dashboard> {
    return new Dashboard(stream, configured, await openEdits(stream));
  }

  /** Who has edited the panels, as far as that is known. */
  get editedBy(): string[] {
    return [...new Set([...this.edits.items.values()].flatMap(({ by }) => by ?? []))];
  }

  get editedKinds(): string[] {
    return [...this.edits.items.keys()].map((key) => key.slice(KEY.length + 1));
  }

  kinds(): Promise<EventKind[]> {
    return this.finder.update();
  }

  /** For the kind that `filters` select, if they select one. Resolves to the same array for as long as the panels stay the same. */
  async panels(filters: Filter[] = []): Promise<Panel[]> {
    const kinds = await this.kinds();
    const kind = kindAmong(kinds, filters);
    const key = keyOf(kind);
    const saved = this.edits.items.get(key);
    if (saved && (kind || saved.base === JSON.stringify(this.configured))) return saved.panels;
    if (saved && !this.merged.has(saved)) this.merged.set(saved, await this.merge(saved, kinds));
    if (saved) return this.merged.get(saved)!;
    const { columns, events } = this.stream;
    const before = this.chosen.get(key);
    // The choice is looked at again each time that the sample has doubled, and then left alone.
    if (
      before?.columns === columns &&
      before.kinds === kinds &&
      !(before.awaitsSources && events > before.events && Date.now() - before.at > before.awaitsSources) &&
      (before.events >= SAMPLE * (kind ? 100 : 1) || events <= 2 * before.events)
    )
      return before.panels;
    const panels = this.choose(kinds, kind, before);
    const chosen: Chosen = { columns, kinds, events, panels, at: Date.now() };
    this.chosen.set(key, chosen);
    panels.then(
      (all) =>
        (chosen.awaitsSources =
          hasColumn(columns, LOG_SOURCE) && !all.some(({ by }) => by === LOG_SOURCE)
            ? 2 * SECOND + events / 100
            : undefined),
      () => {},
    );
    panels.catch(() => this.chosen.delete(key));
    return panels;
  }

  /** The rollups that answer its panels, those of each kind of event, and some further ones. */
  async rollups(further: Panel[]): Promise<Rollup[]> {
    const { columns } = this.stream;
    const pages = [{ panels: [...(await this.panels()), ...further], filters: [] as Filter[] }];
    for (const { filter } of await this.kinds())
      pages.push({ panels: await this.panels([filter]), filters: [filter] });
    const basis = JSON.stringify(pages);
    if (this.wanted?.basis !== basis || this.wanted.columns !== columns)
      this.wanted = { basis, columns, rollups: await rollupsFor(pages, columns) };
    return this.wanted.rollups;
  }

  /** Changes, adds or removes one panel, and leaves the others as they are now. */
  change(before: Panel | undefined, after: Panel | undefined, filters: Filter[], by?: string): Promise<void> {
    return this.edits.update(async () => {
      const panels = await this.panels(filters);
      const at = before
        ? panels.findIndex((panel) => isDeepStrictEqual(JSON.parse(JSON.stringify(panel)), before))
        : panels.length;
      if (at < 0)
        throw new Conflict(
          'Someone has changed or removed this panel meanwhile. Close this, and open it again.',
        );
      if (!before && panels.length >= MAX_PANELS)
        throw new UserError(`A stream can have ${MAX_PANELS} panels at most.`);
      return this.changesFor(panels.toSpliced(at, 1, ...(after ? [after] : [])), filters, by);
    });
  }

  /** Replaces the panels of the kind of event that `filters` select. */
  replace(panels: Panel[], filters: Filter[] = [], by?: string): Promise<void> {
    return this.edits.update(() => this.changesFor(panels, filters, by));
  }

  /** Undoes the edits of the kind of event that `filters` select, or else all edits. */
  async reset(filters?: Filter[]): Promise<void> {
    if (filters) await this.edits.delete(keyOf(kindAmong(await this.kinds(), filters)));
    else await this.edits.update((all) => removalsOf(all, () => true));
  }

  private async changesFor(panels: Panel[], filters: Filter[], by?: string): Promise<Changes<Saved>> {
    return [
      [keyOf(kindAmong(await this.kinds(), filters)), { base: JSON.stringify(this.configured), panels, by }],
    ];
  }

  /** The edits, with what has changed in the configuration since. */
  private async merge({ base, panels }: Saved, kinds: EventKind[]): Promise<Panel[]> {
    const own = await choosePanels(this.stream, kinds, undefined);
    const [old, page, file] = [JSON.parse(base) as Configured, panels, this.configured].map(
      (list) => JSON.parse(JSON.stringify({ panels: withDefaults(list, own) })) as Written,
    );
    return mergeDashboards(old!, page!, file!).panels as unknown as Panel[];
  }

  private async choose(
    kinds: EventKind[],
    kind: EventKind | undefined,
    before: Chosen | undefined,
  ): Promise<Panel[]> {
    const own = await choosePanels(this.stream, kinds, kind);
    const panels = kind ? own : withDefaults(this.configured, own);
    const last = await before?.panels.catch(() => undefined);
    return last && JSON.stringify(last) === JSON.stringify(panels) ? last : panels;
  }
}

function kindAmong(kinds: EventKind[], filters: Filter[]): EventKind | undefined {
  const selected = kinds.filter(({ filter }) =>
    filters.some((other) => writeFilter(other) === writeFilter(filter)),
  );
  return selected.length === 1 ? selected[0] : undefined;
}
