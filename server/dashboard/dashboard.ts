import { isAccessLog, type Column, type Json } from '../../shared/columns.ts';
import type { Panel } from '../../shared/view.ts';
import type { StreamStore } from '../store/store.ts';
import { eventPanels } from './events.ts';
import { webPanels } from './web.ts';

const SAMPLE = 1000;
const [KIND, KEY] = ['dashboard', 'panels'];

/** Panels edited in the page. They hold only as long as the configuration that they were an edit of. */
interface Saved {
  base: string;
  panels: Panel[];
}

/** A stream's panels: as edited in the page, else as configured, else as its data suggests. */
export class Dashboard {
  private chosen: { columns: Column[]; events: number; panels: Promise<Panel[]> } | undefined;
  private last: Panel[] = [];
  private edited: Panel[] | undefined;

  private constructor(
    private readonly stream: StreamStore,
    private readonly configured: (Panel | 'default')[],
  ) {}

  static async open(
    stream: StreamStore,
    configured: (Panel | 'default')[] = ['default'],
  ): Promise<Dashboard> {
    const dashboard = new Dashboard(stream, configured);
    await dashboard.load();
    stream.onRecords(KIND, () => void dashboard.load().catch(() => {}));
    return dashboard;
  }

  get isEdited(): boolean {
    return this.edited !== undefined;
  }

  /** Resolves to the same array for as long as the panels stay the same. */
  async panels(): Promise<Panel[]> {
    if (this.edited) return this.edited;
    const { columns, events } = this.stream;
    const { chosen } = this;
    // The choice is looked at again each time that the sample has doubled, and then left alone.
    if (chosen?.columns === columns && (chosen.events >= SAMPLE || events <= 2 * chosen.events))
      return chosen.panels;
    const panels = this.choose(columns);
    this.chosen = { columns, events, panels };
    panels.catch(() => (this.chosen = undefined));
    return panels;
  }

  /** Without `panels`, undoes all edits. */
  async edit(panels?: Panel[]): Promise<void> {
    const saved = panels ? ({ base: JSON.stringify(this.configured), panels } as unknown as Json) : null;
    await this.stream.putRecords(KIND, new Map([[KEY, saved]]));
    this.edited = panels;
  }

  private async load(): Promise<void> {
    const saved = (await this.stream.records(KIND)).get(KEY) as Saved | undefined;
    this.edited = saved?.base === JSON.stringify(this.configured) ? saved.panels : undefined;
  }

  private async choose(columns: Column[]): Promise<Panel[]> {
    const own = isAccessLog(columns)
      ? webPanels(columns)
      : eventPanels(columns, await this.stream.latest({}, SAMPLE));
    const panels = this.configured.flatMap((panel) => (panel === 'default' ? own : panel));
    if (JSON.stringify(panels) !== JSON.stringify(this.last)) this.last = panels;
    return this.last;
  }
}
