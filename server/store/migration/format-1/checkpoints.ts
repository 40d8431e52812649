import type { Json } from '../../../../shared/columns.ts';
import type { Span } from '../../../../shared/time.ts';
import { positionsOnly } from '../../../events/batch.ts';
import { digestKind, EMPTY_DIGEST, extendDigest, MAX_HASHES, shortHash } from '../../../events/digest.ts';
import type { StreamStore } from '../../store.ts';
import type { Format1Table } from './table.ts';

const LOGS = 'logs';
const MAX_GENERATIONS = 8;

/** The parts of a log file's checkpoint that are looked at here. */
type Checkpoint = {
  id: string;
  path: string;
  finished: string;
  events: number;
  lastEvent: number | null;
  number: number;
  origin: string;
  times?: Span;
  unnumbered?: number;
  variety?: Json;
};

/** Fills in what the first release did not store. Its events have no file number, and their first time is unknown. */
function numbered(checkpoint: Checkpoint, number: number): Checkpoint {
  const modified = Number(checkpoint.finished.split(':')[1] ?? 0) / 1e6;
  const times: Span = [-62e12, Math.max(checkpoint.lastEvent ?? 0, modified)];
  return { ...checkpoint, number, origin: checkpoint.path, unnumbered: checkpoint.events, times };
}

/**
 * Moves the record hashes into the checkpoints' digests, and notes which content replaced which. Format 1 compared a
 * file with all that had had its name, also after a rotation, so such a file with events missing is marked `incomplete`.
 */
export async function migrateCheckpoints(stream: StreamStore, table: Format1Table): Promise<void> {
  const stored = [...(await stream.records(LOGS)).values()].filter((value) => typeof value === 'object');
  let last = (stored as Checkpoint[]).reduce((most, { number = 0 }) => Math.max(most, number), 0);
  const checkpoints = (stored as Checkpoint[])
    .map((checkpoint) => (checkpoint.number === undefined ? numbered(checkpoint, ++last) : checkpoint))
    .sort((a, b) => a.number - b.number);
  const counts = await table.countByFile();
  const lastUnder = new Map(checkpoints.map((checkpoint) => [checkpoint.origin, checkpoint]));
  /** By name: the contents that a file under it would have replaced. A rotation empties the list. */
  const replaced = new Map<string, string[]>();
  const positions = new Map<string, Json>();

  for (const checkpoint of checkpoints) {
    const { id, number, origin, path, events, unnumbered = 0 } = checkpoint;
    const of = replaced.get(origin);
    if (events > 0)
      replaced.set(origin, path === origin ? [id, ...(of ?? [])].slice(0, MAX_GENERATIONS) : []);
    const hashes = counts.has(number) ? await table.hashesOf(number, MAX_HASHES) : [];
    const [digest, segments] = extendDigest(EMPTY_DIGEST, hashes.map(shortHash));
    if (segments.size > 0) await stream.putRecords(digestKind(id), segments);
    positions.set(id, {
      ...checkpoint,
      digest,
      variety: events >= 64 || [],
      replaced: path === origin && lastUnder.get(origin) !== checkpoint,
      incomplete: of === undefined ? 0 : Math.max(0, events - (counts.get(number) ?? 0) - unnumbered),
      ...(of?.length && { rewrite: { of, open: false, proven: false, omitted: 0, doubtful: 0 } }),
    } as Json);
  }
  await stream.append(LOGS, [positionsOnly(positions)]);
}
