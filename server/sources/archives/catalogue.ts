import { HOUR, MINUTE, type Span } from '../../../shared/time.ts';
import { CaptureNames } from './capture-names.ts';
import { isByProduct, partitionIn, spanIn } from './names.ts';
import type { ArchivePosition, CatalogueEntry } from './position.ts';
import type { ArchiveFile } from './storage.ts';

/** An event reaches its file some time after it happened. */
const MARGIN = 15 * MINUTE;
/** Read with nobody asking, so that there is something to show: the last hour, and then up to this much. */
const PREVIEW = { files: 100, bytes: 32_000_000 };

/** The files of an archive, what has been read of them, and which of them a range of time needs. */
export class Catalogue {
  /** Newest first. */
  entries: CatalogueEntry[] = [];
  private readonly names = new CaptureNames();
  private byName = new Map<string, CatalogueEntry>();
  /** What was read of Avro files that are no longer listed, by their sync markers. */
  private gone: Map<string, ArchivePosition> | undefined;
  /** How far events have been found to lie before and after what their file's name says. */
  private stray = { before: 0, after: 0 };

  /** The files that the store has had whole since retention last took events of their time. */
  readonly whole = new Set<string>();

  constructor(
    readonly positions: Map<string, ArchivePosition>,
    private readonly mayBeThinned: (position: ArchivePosition) => boolean = () => false,
  ) {}

  /** Returns whether anything is different. */
  update(files: ArchiveFile[]): boolean {
    const before = this.byName;
    const kept = files.filter(({ name, size }) => size > 0 && !isByProduct(name));
    if (
      kept.length === before.size &&
      kept.every(({ name, version }) => before.get(name)?.version === version)
    )
      return false;
    for (const { name } of kept) if (!before.has(name)) this.names.learn(name);
    const saidBy = (name: string) => {
      const captured = this.names.read(name);
      return captured
        ? { span: undefined, ...captured }
        : { span: spanIn(name), partition: partitionIn(name) };
    };
    this.entries = kept
      .map((file) => {
        const { span, partition } = before.get(file.name) ?? saidBy(file.name);
        return { ...file, span, partition };
      })
      .sort(
        (a, b) => (b.span?.[0] ?? b.modified) - (a.span?.[0] ?? a.modified) || (a.name < b.name ? 1 : -1),
      );
    this.byName = new Map(this.entries.map((entry) => [entry.name, entry]));
    this.gone = undefined;
    for (const entry of this.entries) this.learn(entry);
    return true;
  }

  record(entry: CatalogueEntry, position: ArchivePosition): void {
    this.positions.set(entry.name, position);
    this.learn(entry);
  }

  /** What is known of the file as it is now. */
  positionOf({ name, version }: CatalogueEntry): ArchivePosition | undefined {
    const position = this.positions.get(name);
    return position?.stamp === version ? position : undefined;
  }

  /** Whether the file has been read, but the store may no longer have all its events. */
  isThinned(entry: CatalogueEntry): boolean {
    const position = this.positionOf(entry);
    return position !== undefined && !this.whole.has(entry.name) && this.mayBeThinned(position);
  }

  /** Two partitions can hold events that are alike in all else, so those of such a Capture file are never taken for repeats. */
  lacksPartition(entry: CatalogueEntry): boolean {
    return entry.partition === null && this.positionOf(entry)?.kind === 'capture';
  }

  /** Notes the files of `span` that are whole now, so that they still count as whole after a removal that spares them. */
  noteWhole(span: Span): void {
    for (const entry of this.holding(span))
      if (this.positionOf(entry) && !this.isThinned(entry)) this.whole.add(entry.name);
  }

  /** The times of the file's events, as far as they are known. */
  timesOf({ name, span }: CatalogueEntry): Span | undefined {
    const { first = null, last = null, stamp } = this.positions.get(name) ?? {};
    if (first === null) return stamp ? undefined : span;
    return stamp || !span ? [first, last! + 1] : [Math.min(first, span[0]), Math.max(last! + 1, span[1])];
  }

  /** The files that are known to hold events of `span`, oldest first. */
  holding([from, to]: Span): CatalogueEntry[] {
    const touches = (times: Span | undefined) => times && times[0] < to && times[1] > from;
    return this.entries.filter((entry) => touches(this.timesOf(entry))).reverse();
  }

  formerly(sync: string): ArchivePosition | undefined {
    if (this.gone === undefined) {
      const gone = [...this.positions]
        .filter(([name, { sync }]) => sync && !this.byName.has(name))
        .map(([, position]) => position);
      this.gone = new Map(
        gone.sort((a, b) => a.records! - b.records!).map((position) => [position.sync!, position]),
      );
    }
    return this.gone.get(sync);
  }

  /** The unread files that may hold events of `span`, oldest first. */
  neededFor([from, to]: Span): CatalogueEntry[] {
    const { before, after } = this.stray;
    const touches = (span: Span | undefined) =>
      !span || (span[0] - before - MARGIN < to && span[1] + after > from);
    return this.entries.filter((entry) => touches(entry.span) && !this.positionOf(entry)).reverse();
  }

  /** Unread files that were begun or have changed since they were read. */
  unfinished(): CatalogueEntry[] {
    return this.entries.filter((entry) => this.positions.has(entry.name) && !this.positionOf(entry));
  }

  nearest(time: number): CatalogueEntry[] {
    const distance = ({ span, modified }: CatalogueEntry) => Math.abs((span?.[0] ?? modified) - time);
    return this.entries
      .filter((entry) => !this.positionOf(entry))
      .sort((a, b) => distance(a) - distance(b))
      .slice(0, 1);
  }

  /** The time from which files are read with nobody asking. `isPartial` says that there are older files than those listed. */
  previewFrom(isPartial: boolean): number | undefined {
    const dated = this.entries.filter(({ span }) => span);
    let bytes = 0;
    const beyond = dated.find(
      ({ size, span }, index) =>
        ((bytes += size) > PREVIEW.bytes || index >= PREVIEW.files) && span![0] < dated[0]!.span![0] - HOUR,
    );
    return beyond ? beyond.span![0] + 1 : isPartial ? dated.at(-1)?.span![0] : undefined;
  }

  private learn({ name, span }: CatalogueEntry): void {
    const { first = null, last = null } = this.positions.get(name) ?? {};
    if (!span || first === null) return;
    this.stray = {
      before: Math.max(this.stray.before, span[0] - first),
      after: Math.max(this.stray.after, last! - span[1] + 1),
    };
  }
}
