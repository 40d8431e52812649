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
import { dashboard, DASHBOARD_NAME, dashboardPanel } from '../../config/panels.ts';
import { Conflict, Refused, UserError } from '../../runtime/errors.ts';
import type { StreamStore } from '../../store/store.ts';

const RECORDS = 'dashboards';
const MAX_DASHBOARDS = 200;

/** An edit of one that is configured holds only as long as the configuration that it was an edit of. */
type Stored = { written: Json; base: string | null; by?: string };

function read<T>(schema: z.ZodType<T>, given: unknown): T {
  const { data, error } = schema.safeParse(given, { error: wording });
  if (error)
    throw new UserError(
      `The dashboard is not valid: ${[...error.issues[0]!.path, error.issues[0]!.message].join(' ')}.`,
    );
  return data;
}

const plain = (value: object): Json => JSON.parse(JSON.stringify(value)) as Json;

/** The dashboards that people have named, in the page or in the configuration. */
export class NamedDashboards {
  /** Goes up with each change. */
  version = 0;
  private stored: ReadonlyMap<string, Stored> = new Map();
  private readonly inTurn = pLimit(1);

  private constructor(
    private readonly store: StreamStore,
    private configured: Record<string, NamedDashboard>,
    private readonly checkStream: (name: string) => void,
  ) {}

  static async open(
    store: StreamStore,
    configured: Record<string, NamedDashboard> = {},
    checkStream: (name: string) => void,
  ): Promise<NamedDashboards> {
    const dashboards = new NamedDashboards(store, configured, checkStream);
    await dashboards.load();
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    store.onRecords(RECORDS, () => void dashboards.load().catch(() => {}));
    return dashboards;
  }

  configure(configured: Record<string, NamedDashboard> = {}): void {
    this.configured = configured;
    this.version++;
  }

  list(): { name: string; title: string }[] {
    return [...new Set([...Object.keys(this.configured), ...this.stored.keys()])]
      .flatMap((name) => (this.written(name) ? { name, title: this.get(name)!.title ?? name } : []))
      .sort((a, b) => a.title.localeCompare(b.title));
  }

  /** As the configuration would have it. */
  written(name: string): Json | undefined {
    const base = this.baseOf(name);
    return this.editOf(name)?.written ?? (base === null ? undefined : (JSON.parse(base) as Json));
  }

  get(name: string): NamedDashboard | undefined {
    const written = this.written(name);
    return written === undefined ? undefined : { ...read(dashboard, written), by: this.editOf(name)?.by };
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
      if (!this.editOf(name)) throw new Conflict('This dashboard is in the configuration: remove it there.');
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
      for (const { stream } of read(dashboard, written).panels)
        if (!this.get(name)?.panels.some((old) => old.stream === stream)) this.checkStream(stream);
      await this.store.putRecords(
        RECORDS,
        new Map([[name, { written, base: this.baseOf(name), ...(by && { by }) }]]),
      );
      await this.load();
    });
  }

  private baseOf(name: string): string | null {
    return Object.hasOwn(this.configured, name)
      ? JSON.stringify(writeDashboard(this.configured[name]!))
      : null;
  }

  private editOf(name: string): Stored | undefined {
    const [stored, base] = [this.stored.get(name), this.baseOf(name)];
    return stored && (base === null || stored.base === base) ? stored : undefined;
  }

  private async load(): Promise<void> {
    this.stored = (await this.store.records(RECORDS)) as ReadonlyMap<string, Stored>;
    this.version++;
  }
}
