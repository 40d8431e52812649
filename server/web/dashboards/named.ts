import { isDeepStrictEqual } from 'node:util';
import type { z } from 'zod';
import { ROUTES, type Routes } from '../../../shared/api/routes.ts';
import type { Json } from '../../../shared/columns.ts';
import { writeDashboard, writePanel, type NamedDashboard } from '../../../shared/dashboards.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import {
  dashboard,
  DASHBOARD_NAME,
  dashboardPanel,
  mergedDashboard,
} from '../../../shared/api/written-panels.ts';
import type { Config } from '../../config/schema.ts';
import { mergeDashboards, type Written } from '../../dashboard/merge.ts';
import { checked } from '../../runtime/checked.ts';
import { Conflict, Refused, UserError } from '../../runtime/errors.ts';
import { defineCollection, type Changes, type Collection, type RecordStore } from '../../store/collection.ts';

const MAX_DASHBOARDS = 200;

type Stored = {
  written: Json;
  /** What the configuration had under its name when it was stored. */
  base: string | null;
  /** The stream that came first then, which is that of each panel that names none. */
  first?: string;
  by?: string;
};

const openDashboards = defineCollection<Stored>('dashboards', {
  size: MAX_DASHBOARDS,
  refusal: `There can be ${MAX_DASHBOARDS} dashboards at most.`,
});

type Configured = Pick<Config, 'dashboards' | 'panelSql'>;

/** The streams that panels can be of. `check` throws for any other. */
export interface PanelStreams {
  first: string;
  check(name: string): void;
}

const read = <T>(schema: z.ZodType<T>, given: unknown): T =>
  checked(schema, given, ROUTES['PUT /api/dashboards/:dashboard'].refusal);

const plain = (value: object): Json => JSON.parse(JSON.stringify(value)) as Json;

const normal = (written: Json): Written => plain(writeDashboard(read(mergedDashboard, written))) as Written;

/** The dashboards that people have named, in the page or in the configuration. */
export class NamedDashboards {
  private configured: Configured = {};
  private configuredVersion = 0;
  private all: { version: number; panels: NamedDashboard['panels'] } | undefined;

  private constructor(
    private readonly stored: Collection<Stored>,
    private readonly streams: PanelStreams,
  ) {}

  static async open(
    store: RecordStore,
    configured: Configured,
    streams: PanelStreams,
  ): Promise<NamedDashboards> {
    const dashboards = new NamedDashboards(await openDashboards(store), streams);
    await dashboards.configure(configured);
    return dashboards;
  }

  /** Goes up with each change. */
  get version(): number {
    return this.configuredVersion + this.stored.version;
  }

  /** Edits in the page are stored again on top of the new configuration, so that its next change is measured from this one. */
  configure(configured: Configured): Promise<void> {
    this.configured = configured;
    this.configuredVersion++;
    return this.stored.update((all) =>
      [...all].flatMap(([name, stored]): Changes<Stored> => {
        const [base, written] = [this.baseOf(name), this.written(name)!];
        if (base === null || base === stored.base) return [];
        const isEdit = !isDeepStrictEqual(written, JSON.parse(base));
        return [[name, isEdit ? { ...stored, written, base, first: this.streams.first } : null]];
      }),
    );
  }

  list(): { name: string; title: string }[] {
    return [...new Set([...Object.keys(this.configured.dashboards ?? {}), ...this.stored.items.keys()])]
      .flatMap((name) => (this.written(name) ? { name, title: this.get(name)!.title ?? name } : []))
      .sort((a, b) => a.title.localeCompare(b.title));
  }

  /** As the configuration would have it. */
  written(name: string): Json | undefined {
    const [stored, base] = [this.stored.items.get(name), this.baseOf(name)];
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
      : { ...read(mergedDashboard, written), by: this.stored.items.get(name)?.by };
  }

  /** A stream's panels on all dashboards, but those of SQL. */
  panelsOf(stream: string): Panel[] {
    if (this.all?.version !== this.version)
      this.all = { version: this.version, panels: this.list().flatMap(({ name }) => this.get(name)!.panels) };
    return this.all.panels.flatMap(({ stream: own, panel }) =>
      (own || this.streams.first) === stream && panel.kind !== 'sql' ? panel : [],
    );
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

  edit(
    name: string,
    { before, after, to, title }: z.output<Routes['PATCH /api/dashboards/:dashboard']['body']>,
    by?: string,
  ): Promise<void> {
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
      if (after) panels.splice(Math.max(0, to ?? at), 0, after as Json);
      return plain({ title: title ?? old.title, panels });
    });
  }

  /** Of one that is configured, only the edits can go. */
  remove(name: string): Promise<void> {
    return this.stored.update((all) => {
      if (!all.has(name)) throw new Conflict('This dashboard is in the configuration: remove it there.');
      return [[name, null]];
    });
  }

  private change(name: string, by: string | undefined, make: () => Json): Promise<void> {
    return this.stored.update(() => {
      if (!DASHBOARD_NAME.test(name))
        throw new UserError("A dashboard's name has up to 100 letters, digits, spaces and . _ -");
      const written = make();
      // One that a merge has made too long can still be made shorter.
      const isShortened = normal(written).panels.length < (this.get(name)?.panels.length ?? 0);
      for (const { stream } of read(isShortened ? mergedDashboard : dashboard, written).panels)
        if (!this.get(name)?.panels.some((old) => old.stream === stream)) this.streams.check(stream);
      return [[name, { written, base: this.baseOf(name), first: this.streams.first, by }]];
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
}
