import type { BlobItem, ContainerClient } from '@azure/storage-blob';
import pLimit from 'p-limit';
import { DAY, type Span } from '../../../shared/time.ts';
import { withTimeout } from '../../runtime/timeout.ts';
import { folderSpan } from './names.ts';

const ANSWER_MS = 30_000;
/** A container with more blobs than this is listed folder by folder. */
const SMALL = 1000;
/** Past this many folders with no date in their names, asking for each costs more than listing all that they hold. */
const MAX_UNDATED_FOLDERS = 500;
/** Events reach their file late, and a folder that ended this long ago gets no more. */
const SETTLED_AFTER = DAY;

const overlaps = ([from, to]: Span, [start, end]: Span): boolean => start < to && end + DAY / 24 > from;

/** Lists a container. Of a large one it lists only the folders whose dates are asked for, and the newest. */
export class BlobListing {
  /** The times of the folders that have been left out. */
  unlisted: Span[] = [];
  private large = false;
  /** What the folders of one day or less held when they were last listed. */
  private readonly days = new Map<string, BlobItem[]>();
  private readonly queue = pLimit(8);

  constructor(
    private readonly container: ContainerClient,
    private readonly prefix: string,
    private readonly pageSize = 5000,
  ) {}

  async list(wanted: Span[], signal: AbortSignal): Promise<BlobItem[]> {
    if (!this.large) {
      const { blobs, more } = await this.request(this.prefix, false, signal, SMALL);
      if (!more) return blobs;
      this.large = true;
    }
    const [found, unlisted]: [BlobItem[][], Span[]] = [[], []];
    let undated = 0;

    const walk = async (folder: string, isNewest: boolean): Promise<void> => {
      const span = folderSpan(folder);
      const isDay = span && span[1] - span[0] <= DAY;
      const isKnown = isDay
        ? this.days.has(folder)
        : span && [...this.days.keys()].some((day) => day.startsWith(folder));
      const isAsked = !span || isNewest || wanted.some((one) => overlaps(one, [span[0] - DAY / 24, span[1]]));
      if (!isAsked && !isKnown) return void unlisted.push(span!);
      if (isDay) {
        const settled = isKnown && !isNewest && (!isAsked || span[1] < Date.now() - SETTLED_AFTER);
        if (!settled) this.days.set(folder, (await this.request(folder, false, signal)).blobs);
        return void found.push(this.days.get(folder)!);
      }
      const { blobs, folders } = await this.request(
        folder,
        Boolean(span) || ++undated <= MAX_UNDATED_FOLDERS,
        signal,
      );
      found.push(blobs);
      const startOf = (name: string) => folderSpan(name)?.[0] ?? -Infinity;
      const newest = folders.reduce((latest, name) => Math.max(latest, startOf(name)), -Infinity);
      await Promise.all(
        folders.map((name) => walk(name, isNewest && (!folderSpan(name) || startOf(name) === newest))),
      );
    };

    await walk(this.prefix, true);
    this.unlisted = unlisted;
    return found.flat();
  }

  /** All that is under `prefix`, or with `byFolder` only what is directly there. It stops after about `limit` blobs. */
  private request(prefix: string, byFolder: boolean, signal: AbortSignal, limit = Infinity) {
    return this.queue(async () => {
      const [blobs, folders]: [BlobItem[], string[]] = [[], []];
      let continuationToken: string | undefined;
      do {
        const page = { continuationToken, maxPageSize: Math.min(limit, this.pageSize) };
        const { value } = await withTimeout(ANSWER_MS, signal, (abortSignal) =>
          (byFolder
            ? this.container.listBlobsByHierarchy('/', { prefix, abortSignal })
            : this.container.listBlobsFlat({ prefix, abortSignal })
          )
            .byPage(page)
            .next(),
        );
        blobs.push(...value.segment.blobItems);
        folders.push(...(value.segment.blobPrefixes ?? []).map(({ name }: { name: string }) => name));
        continuationToken = value.continuationToken;
      } while (continuationToken && blobs.length < limit);
      return { blobs, folders, more: Boolean(continuationToken) };
    });
  }
}
