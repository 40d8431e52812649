import { randomUUID } from 'node:crypto';
import { CHUNK, standalone } from '../../formats/bytes/buffers.ts';
import { isAppFormat } from '../../formats/syntax/app/format.ts';
import { withoutPeople } from '../../formats/meaning/anonymous.ts';
import type { FileCheckpoint } from './checkpoint.ts';
import type { CheckpointerOptions } from './checkpointer.ts';
import { withContent } from './content.ts';
import { detectFile } from './detect.ts';
import type { LogFile } from './discover.ts';

/** A format that was chosen on fewer lines than this is provisional. */
const FIRM_LINES = 200;
/** It is looked for again each time that the file has grown by this factor. */
const GROWTH = 1.3;

/**
 * Chooses the format of a young file again, now that there is more of it. The lines that are read already stay as they
 * were stored. The rest are read as they would be if the file had been there from the start.
 */
export async function redetect(
  file: LogFile,
  checkpoint: FileCheckpoint,
  { pipeline, accepts }: CheckpointerOptions,
  timezone?: string,
): Promise<FileCheckpoint> {
  const { offset, line } = checkpoint.progress.split;
  const { detectedAt = Infinity, hole } = checkpoint;
  if (
    isAppFormat(checkpoint.format) ||
    line > FIRM_LINES ||
    detectedAt >= CHUNK ||
    offset >= CHUNK ||
    file.size - hole < GROWTH * detectedAt
  )
    return checkpoint;

  return withContent(file, hole, async (content) => {
    const found = content.compressed ? undefined : await detectFile(content, pipeline, 'growing');
    const tried = { ...checkpoint, detectedAt: file.size - hole };
    if (!found?.format || isAppFormat(found.format) || accepts?.(found.format, file.path) === false)
      return tried;
    const session = randomUUID();
    try {
      await pipeline.openText(session, {
        origin: file.path,
        format: found.format,
        progress: found.start,
        timezone,
      });
      const { progress } = await pipeline.readText(session, standalone(await content.slice(0, offset)));
      return progress.split.offset === offset && !checkpoint.progress.split.skipping
        ? { ...tried, format: found.format, progress, interpretations: withoutPeople(found.interpretations) }
        : tried;
    } finally {
      await pipeline.close(session);
    }
  });
}
