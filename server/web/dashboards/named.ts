import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import type { z } from 'zod';
import type { Json } from '../../../shared/columns.ts';
import {
  writeDashboard,
  writePanel,
  type DashboardEdit,
  type NamedDashboard,
} from '../../../shared/dashboards.ts';
import { wording } from '../../config/mistakes.ts';
import { dashboard, DASHBOARD_NAME, dashboardPanel, mergedDashboard } from '../../config/panels.ts';
import type { Config } from '../../config/schema.ts';
import { mergeDashboards, type Written } from '../../dashboard/merge.ts';
import { Conflict, Refused, UserError } from '../../runtime/errors.ts';
import { DASHBOARDS as RECORDS, type RecordStore } from '../../store/server-records.ts';

const MAX_DASHBOARDS = 200;

type Stored = {
  written: Json;
  /** What the configuration had under its name when it was stored. */
  base: string | null;
  /** The stream that came first then, which is that of each panel that names none. */
  first?: string;
  by?: string;
};

type Configured = Pick<Config, 'dashboards' | 'panelSql'>;

/** The streams that panels can be of. `check` throws for any other. */
export interface PanelStreams {
  first: string;
  check(name: string): void;
}

function read<T>(schema: z.ZodType<T>, given: unknown): T {
  const { data, error } = schema.safeParse(given, { error: wording });
  if (error)
    throw new UserError(
      `The dashboard is not valid: ${[...error.issues[0]!.path, error.issues[0]!.message].join(' ')}.`,
    );
  return data;
}

const plain = (value: object): Json => JSON.parse(JSON.stringify(value)) as Json;

const normal = (written: Json): Written => plain(writeDashboard(read(mergedDashboard, written))) as Written;

/** The dashboards that people have named, in the page or in the configuration. */
export class NamedDashboards {
  /** Goes up with each change. */
  version = 0;
  private stored: ReadonlyMap<string, Stored> = new Map();
  private configured: Configured = {};
  private readonly inTurn = pLimit(1);

  private constructor(
    private readonly store: RecordStore,
    private readonly streams: PanelStreams,
  ) {}

  static async open(
    store: RecordStore,
    configured: Configured,
    streams: PanelStreams,
  ): Promise<NamedDashboards> {
    const dashboards = new NamedDashboards(store, streams);
    await dashboards.configure(configured);
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    store.onRecords(RECORDS, () => void dashboards.load().catch(() => {}));
    return dashboards;
  }

  /** Edits in the page are stored again on top of the new configuration, so that its next change is measured from this one. */
  configure(configured: Configured): Promise<void> {
    this.configured = configured;
    this.version++;
    return this.inTurn(async () => {
      await this.load();
      const changes = new Map<string, Json>();
      for (const [name, stored] of this.stored) {
        const [base, written] = [this.baseOf(name), this.written(name)!];
        if (base === null || base === stored.base) continue;
        const isEdit = !isDeepStrictEqual(written, JSON.parse(base));
        changes.set(name, isEdit ? { ...stored, written, base, first: this.streams.first } : null);
      }
      if (changes.size === 0) return;
      await this.store.putRecords(RECORDS, changes);
      await this.load();
    });
  }

  list(): { name: string; title: string }[] {
    return [...new Set([...Object.keys(this.configured.dashboards ?? {}), ...this.stored.keys()])]
      .flatMap((name) => (this.written(name) ? { name, title: this.get(name)!.title ?? name } : []))
      .sort((a, b) => a.title.localeCompare(b.title));
  }

  /** As the configuration would have it. */
  written(name: string): Json | undefined {
    const [stored, base] = [this.stored.get(name), this.baseOf(name)];
    if (!stored) return base === null ? undefined : (JSON.parse(base) as Json);
    const edited = this.withStreams(stored);
    if (base === null || base === stored.base) return edited;
    const old = JSON.parse(stored.base ?? '{"panels":[]}') as Written;
    return mergeDashboards(old, normal(edited), JSON.parse(base) as Written);
  }

  get(name: string): NamedDashboard | undefined {
    const written = this.written(name);
    return written === undefined
      ? undefined
      : { ...read(mergedDashboard, written), by: this.stored.get(name)?.by };
  }

  /** The SQL to run for a panel, if its text is the configuration's and has variables in it. */
  sqlFor(text: string): string | undefined {
    const { panelSql = {} } = this.configured;
    return Object.hasOwn(panelSql, text) ? panelSql[text] : undefined;
  }

  /** `isCurrent` says whether the one that it replaces is the one that was seen. */
  put(
    name: string,
    written: Json,
    by?: string,
    isCurrent: (before: Json | undefined) => boolean = () => true,
  ): Promise<void> {
    return this.change(name, by, () => {
      if (!isCurrent(this.written(name)))
        throw new Refused(412, 'The dashboard has changed since it was read.');
      return written;
    });
  }

  edit(name: string, { before, after, to, title }: DashboardEdit, by?: string): Promise<void> {
    return this.change(name, by, () => {
      const old = this.get(name) ?? (before ? undefined : { panels: [] });
      const panels = old?.panels.map((panel) => plain(writePanel(panel))) ?? [];
      const wanted = before && plain(writePanel(read(dashboardPanel, before)));
      const at = wanted ? panels.findIndex((panel) => isDeepStrictEqual(panel, wanted)) : panels.length;
      if (!old || at < 0)
        throw new Conflict(
          'Someone has changed or removed this panel meanwhile, so your change was not made.',
        );
      panels.splice(at, 1);
      if (after) panels.splice(Math.max(0, Number(to ?? at)), 0, after as Json);
      return plain({ title: title ?? old.title, panels });
    });
  }

  /** Of one that is configured, only the edits can go. */
  remove(name: string): Promise<void> {
    return this.inTurn(async () => {
      if (!this.stored.has(name))
        throw new Conflict('This dashboard is in the configuration: remove it there.');
      await this.store.putRecords(RECORDS, new Map([[name, null]]));
      await this.load();
    });
  }

  private change(name: string, by: string | undefined, make: () => Json): Promise<void> {
    return this.inTurn(async () => {
      if (!DASHBOARD_NAME.test(name))
        throw new UserError("A dashboard's name has up to 100 letters, digits, spaces and . _ -");
      await this.load();
      if (!this.stored.has(name) && this.stored.size >= MAX_DASHBOARDS)
        throw new UserError(`There can be ${MAX_DASHBOARDS} dashboards at most.`);
      const written = make();
      // One that a merge has made too long can still be made shorter.
      const isShortened = normal(written).panels.length < (this.get(name)?.panels.length ?? 0);
      for (const { stream } of read(isShortened ? mergedDashboard : dashboard, written).panels)
        if (!this.get(name)?.panels.some((old) => old.stream === stream)) this.streams.check(stream);
      await this.store.putRecords(
        RECORDS,
        new Map([[name, { written, base: this.baseOf(name), first: this.streams.first, ...(by && { by }) }]]),
      );
      await this.load();
    });
  }

  private baseOf(name: string): string | null {
    const { dashboards = {} } = this.configured;
    return Object.hasOwn(dashboards, name) ? JSON.stringify(writeDashboard(dashboards[name]!)) : null;
  }

  /** A panel that people made stays with its stream when another one comes first. The configuration's follow the configuration. */
  private withStreams({ written, base, first = this.streams.first }: Stored): Json {
    if (first === this.streams.first || base !== null) return written;
    const { panels, ...rest } = written as Partial<Written>;
    return { ...rest, panels: (panels ?? []).map((panel) => ({ stream: first, ...panel })) };
  }

  private async load(): Promise<void> {
    this.stored = (await this.store.records(RECORDS)) as ReadonlyMap<string, Stored>;
    this.version++;
  }
}
