import { randomUUID } from 'node:crypto';
import { CHUNK, standalone } from '../../formats/bytes/buffers.ts';
import { partOf, runtimeOf } from '../../formats/reading/parts.ts';
import { isAppFormat } from '../../formats/syntax/app/format.ts';
import { withoutPeople } from '../../formats/meaning/anonymous.ts';
import type { Pipeline } from '../pipeline.ts';
import type { FileCheckpoint } from './checkpoint.ts';
import type { CheckpointerOptions } from './checkpointer.ts';
import { withContent, type Content } from './content.ts';
import { detectFile, partsOf } from './detect.ts';
import type { LogFile } from './discover.ts';
import type { Sorter } from './sorting.ts';

/** A format that was chosen on fewer lines than this is provisional. */
const FIRM_LINES = 200;
/** It is looked for again each time that the file has grown by this factor. */
const GROWTH = 1.3;

/** Once a young file of messages has requests too, those are left to their own stream. If it is not read in two parts, all the rest of it is. */
async function withoutRequests(
  file: LogFile,
  checkpoint: FileCheckpoint,
  pipeline: Pipeline,
): Promise<FileCheckpoint> {
  const { progress, hole } = checkpoint;
  if (progress.part || progress.split.offset >= CHUNK) return checkpoint;
  return withContent(file, hole, async (content) => {
    const unread = content.compressed ? '' : String(await content.slice(progress.split.offset, CHUNK));
    const mayHaveRequests =
      checkpoint.contents === 'records' ? /status|method/i.test(unread) : partOf(unread) === 'requests';
    const found = mayHaveRequests ? await detectFile(content, pipeline, 'growing') : undefined;
    if (found?.format === undefined) return checkpoint;
    if (found.parts) return { ...checkpoint, progress: { ...progress, part: 'messages' } };
    return found.contents === 'requests' ? { ...checkpoint, contents: 'requests' } : checkpoint;
  });
}

/** Where the last whole line ends, if all from `offset` on are requests. */
async function endOfRequests(content: Content, offset: number): Promise<number | undefined> {
  let rest = '';
  for await (const chunk of content.from(offset)) {
    const lines = (rest + chunk.toString('latin1')).split('\n');
    rest = lines.pop()!;
    if (rest.length > CHUNK || lines.some((line) => line && partOf(line) === 'messages')) return undefined;
    offset += chunk.length;
  }
  return offset - rest.length;
}

/** A container's log may have only requests for days. This looks ahead for its first message, and then leaves messages to their own stream. */
async function withoutMessages(
  file: LogFile,
  checkpoint: FileCheckpoint,
  pipeline: Pipeline,
  sorter: Sorter,
): Promise<FileCheckpoint> {
  const { progress, hole, format, searchedTo = 0 } = checkpoint;
  const from = Math.max(searchedTo, progress.split.offset);
  if (progress.part || !runtimeOf(format) || from >= file.size - hole) return checkpoint;
  return withContent(file, hole, async (content) => {
    if (content.compressed) return checkpoint;
    const end = await endOfRequests(content, from);
    if (end !== undefined) return end > from ? { ...checkpoint, searchedTo: end } : checkpoint;
    const whole = await detectFile(content, pipeline, 'growing');
    if (whole.format !== undefined && partsOf(whole)) {
      sorter.see('app');
      const chosen = sorter.choose(whole, file.path);
      if (typeof chosen === 'object' && chosen.start.part === 'requests')
        return { ...checkpoint, progress: { ...progress, part: 'requests' } };
    }
    // It cannot be split, so it is not searched again.
    return { ...checkpoint, searchedTo: Number.MAX_SAFE_INTEGER };
  });
}

/**
 * Chooses the format of a young file again, now that there is more of it. The lines that are read already stay as they
 * were stored. The rest are read as they would be if the file had been there from the start.
 */
async function withBetterFormat(
  file: LogFile,
  checkpoint: FileCheckpoint,
  { pipeline, sorter }: CheckpointerOptions,
  timezone?: string,
): Promise<FileCheckpoint> {
  const { offset, line } = checkpoint.progress.split;
  const { detectedAt = Infinity, hole } = checkpoint;
  const isYoung = line <= FIRM_LINES && detectedAt < CHUNK && offset < CHUNK;
  // An event that the old parser holds would be lost with it.
  if (!isYoung || checkpoint.holding || file.size - hole < GROWTH * detectedAt) return checkpoint;

  return withContent(file, hole, async (content) => {
    const whole = content.compressed ? undefined : await detectFile(content, pipeline, 'growing');
    const found = whole?.format === undefined ? undefined : sorter ? sorter.choose(whole, file.path) : whole;
    const tried = { ...checkpoint, detectedAt: file.size - hole };
    if (typeof found !== 'object' || isAppFormat(found.format)) return tried;
    const session = randomUUID();
    try {
      await pipeline.openText(session, {
        origin: file.path,
        format: found.format,
        progress: found.start,
        timezone,
      });
      await pipeline.readText(session, standalone(await content.slice(0, offset)));
      // The new parser must not hold an event that is stored already.
      const { progress } = await pipeline.flushText(session, true);
      // Both must stand between the same two records. Inside a flow log's envelope, only the old one does.
      const isInside = progress.split.skipping || checkpoint.progress.split.skipping;
      if (progress.split.offset !== offset || isInside) return tried;
      const { format, contents, interpretations } = found;
      sorter?.see(contents);
      return { ...tried, format, contents, progress, interpretations: withoutPeople(interpretations) };
    } finally {
      await pipeline.close(session);
    }
  });
}

/** Brings the way in which a file is read up to date with what has been written to it. */
export async function redetect(
  file: LogFile,
  checkpoint: FileCheckpoint,
  options: CheckpointerOptions,
  timezone?: string,
): Promise<FileCheckpoint> {
  const { pipeline, sorter } = options;
  if (sorter?.isMain === false) return withoutRequests(file, checkpoint, pipeline);
  const current = await withBetterFormat(file, checkpoint, options, timezone);
  return sorter ? withoutMessages(file, current, pipeline, sorter) : current;
}
