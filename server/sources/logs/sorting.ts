// Decides which stream each file under some PATHs is for: the one that names them, one of its companions, or none.

import { contentsOfFormat, type Contents } from '../../formats/reading/contents.ts';
import { runtimeOf } from '../../formats/reading/parts.ts';
import type { FileCheckpoint } from './checkpoint.ts';
import { companionFor, type Companion } from './companions.ts';
import { partsOf, type DetectedFile } from './detect.ts';
import { stemOf } from './rotation.ts';

const DATA_FILE = /\.(csv|tsv|json|jsonl|ndjson)$/i;

/** What one stream's reader asks about its files. */
export interface Sorter {
  /** Whether it lists the files that no stream reads. */
  readonly isMain: boolean;
  /** Hears what each file holds, before any is chosen. */
  see(contents: Contents): void;
  /** How this stream reads a file. `untimed` is for a file that no stream reads, and nothing for another stream's. */
  choose(found: DetectedFile, path: string): DetectedFile | 'untimed' | undefined;
  /** Hears of each file that this stream has begun to read. */
  claim(checkpoint: FileCheckpoint): void;
}

export interface SortingOptions {
  /** The kinds of log that the main stream reads itself, because it was told to or has nothing else. */
  own: Companion[];
  /** Whether a companion is there to read the messages that a file has among its requests. */
  isRead(companion: Companion): boolean;
  onFound(companion: Companion, path: string): void;
}

/** What a checkpoint's file holds, as far as it bears on other files. An earlier release did not note that. */
function contentsOfCheckpoint({ contents, format, interpretations = [] }: FileCheckpoint): Contents {
  const hasPaths = interpretations.some(({ roles }) => roles.some(({ role }) => role === 'path'));
  const isRecords = /^(jsonl?|csv|logfmt)\b/.test(format) && !hasPaths;
  return contents ?? contentsOfFormat(format) ?? (isRecords ? 'events' : 'requests');
}

/** One is shared by a stream and its companions, so that they agree. */
export class Sorting {
  private readonly seen = new Set<Contents>();
  /** The stream that has begun each content, by the hash of its first event. */
  private readonly claims = new Map<string, Companion | undefined>();

  constructor(private readonly options: SortingOptions) {}

  see(contents: Contents): void {
    this.seen.add(contents);
  }

  claim(checkpoint: FileCheckpoint, stream?: Companion): void {
    const [contents, [, hash]] = [contentsOfCheckpoint(checkpoint), checkpoint.marks[0]!];
    this.see(contents);
    // A container's log that was split stays split after a restart, or nobody would read its messages.
    if (checkpoint.progress.part && runtimeOf(checkpoint.format)) this.see('app');
    const isOfRecords = checkpoint.contents === undefined || contents === 'records';
    if (isOfRecords && !this.claims.has(hash)) this.claims.set(hash, stream);
  }

  /** The sorter of a companion, or of the main stream. */
  for(stream?: Companion): Sorter {
    const { isRead, onFound } = this.options;
    return {
      isMain: !stream,
      see: (contents) => this.see(contents),
      claim: (checkpoint) => this.claim(checkpoint, stream),
      choose: (found, path) => {
        // Messages that are yet to come are no reason to open a stream, but they go to one that is there anyway.
        const parts = this.seen.has('app') || this.seen.has('records') ? partsOf(found) : found.parts;
        const other = parts && this.homeOf(parts.messages.contents, path);
        const isSplit = (other === 'app' || other === 'errors') && isRead(other);
        const readings = isSplit ? Object.values(parts!) : [found];
        // An application's JSON has its home by what else has been seen. Once a stream has begun it, it stays there, or it would count twice.
        const homes = readings.map(({ contents, first: [, hash] }) =>
          contents === 'records' && this.claims.has(hash)
            ? this.claims.get(hash)
            : this.homeOf(contents, path),
        );
        if (homes[0] === 'nowhere') return stream ? undefined : 'untimed';
        if (!stream) for (const home of homes) if (home) onFound(home as Companion, path);
        return readings[homes.indexOf(stream)];
      },
    };
  }

  /** Undefined for the main stream. */
  private homeOf(contents: Contents, path: string): Companion | 'nowhere' | undefined {
    const { seen, options } = this;
    const isBesideLogs = seen.has('requests') || (seen.has('app') && !DATA_FILE.test(stemOf(path)));
    if (contents === 'untimed' && isBesideLogs) return 'nowhere';
    const companion = companionFor(contents, seen.has('requests'));
    if (!companion || options.own.includes(companion)) return undefined;
    return contents === 'records' && !options.isRead(companion) ? undefined : companion;
  }
}
