import type { FileCheckpoint } from './checkpoint.ts';
import type { Checkpointer, CheckpointerOptions, WatchedFile } from './checkpointer.ts';
import { withContent } from './content.ts';
import { detectFile, partsOf, type DetectedFile } from './detect.ts';
import { compare } from './fingerprint.ts';

/**
 * Starts afresh each file that was read with other settings, or that may have given too few or too many events, and marks its events as obsolete. Events stay unless all of
 * them are in a file that is still there, and that today's settings can read. Resolves to the checkpoints that stay.
 */
export async function restartFiles(
  checkpointer: Checkpointer,
  { pipeline, settings = '', reread }: CheckpointerOptions,
): Promise<FileCheckpoint[]> {
  const stale = [...checkpointer.checkpoints.values()].filter(
    (one) =>
      one.events > 0 &&
      (one.settings !== settings ||
        one.unnumbered ||
        one.incomplete ||
        (one.rewrite?.doubtful && checkpointer.holderOf(one))),
  );
  // Without the digests, the records that a rewrite left out would all count again.
  const isComparable = ({ rewrite }: FileCheckpoint) =>
    !rewrite?.omitted || rewrite.of.every((id) => checkpointer.checkpoints.get(id)?.digest);
  const ready: { checkpoint: FileCheckpoint; entry: WatchedFile; detected: DetectedFile }[] = [];
  for (const checkpoint of stale.filter(isComparable)) {
    const entry = checkpointer.holderOf(checkpoint);
    const detected =
      entry &&
      (await checkpointer.attempt(entry, () =>
        withContent(entry.file, checkpoint.hole, async (content) => {
          const [similarity] = await compare(content, [checkpoint.marks]);
          return similarity === 'whole' ? detectFile(content, pipeline, 'quiet') : undefined;
        }),
      ));
    const { part } = checkpoint.progress;
    if (detected?.format !== undefined)
      ready.push({ checkpoint, entry: entry!, detected: (part && partsOf(detected)?.[part]) || detected });
  }

  // Events with no file number can only go all together, so each of them must be in a file that is ready.
  const covered = ready.reduce((sum, { checkpoint }) => sum + (checkpoint.unnumbered ?? 0), 0);
  const allCovered =
    (reread!.isPartial ? covered === reread!.unnumbered : covered >= reread!.unnumbered) &&
    stale.every((one) => !one.unnumbered || ready.some(({ checkpoint }) => checkpoint === one));
  const restarted = ready.filter(({ checkpoint }) => allCovered || !checkpoint.unnumbered);
  for (const { checkpoint, entry, detected } of restarted) {
    const { id, number, origin, hole, copyOf, unnumbered, strayed, unsure, rewrite } = checkpoint;
    checkpointer.begin(entry, detected, hole, {
      id,
      origin,
      copyOf,
      strayed,
      unsure,
      rewrite: rewrite && { of: rewrite.of, open: true, proven: false, omitted: 0, doubtful: 0 },
      obsolete: { files: [number], unnumbered: Boolean(unnumbered) },
    });
  }
  return stale.filter((one) => !restarted.some(({ checkpoint }) => checkpoint === one));
}
