import { countOf, lastTimeOf } from '../../events/batch.ts';
import { CHUNK, LONG_CHUNK } from '../../formats/bytes.ts';
import { archiveProblem } from '../../formats/compression.ts';
import type { Format, TimeSettings } from '../../formats/format.ts';
import { Reader, type Reading } from '../../formats/reader.ts';
import type { FileCheckpoint } from './checkpoint.ts';
import { Changed, Content } from './content.ts';
import type { LogFile } from './discover.ts';
import { markedFrom, RecentBytes } from './fingerprint.ts';
import type { Activity } from './inspect.ts';

export interface TailStep extends Reading {
  /** The checkpoint once these rows are stored. */
  checkpoint: FileCheckpoint;
  /** Bytes of the file on disk that are still to be read. */
  behind: number;
  /** Whether stopping here is cheap. An archive would have to be decompressed from its start again. */
  resumable?: boolean;
}

function advance(
  checkpoint: FileCheckpoint,
  reader: Reader,
  recent: RecentBytes,
  reading: Reading,
): FileCheckpoint {
  const { progress } = reader;
  return {
    ...checkpoint,
    progress,
    marks: recent.extend(checkpoint.marks, progress.split.offset),
    events: checkpoint.events + countOf(reading),
    rejected: checkpoint.rejected + reading.rejected.length,
    lastEvent: lastTimeOf(reading) ?? checkpoint.lastEvent,
  };
}

/** Reads `file` from where `checkpoint` stopped to its end. Throws `Changed` if it is not that content after all. */
export async function* tail(
  file: LogFile,
  checkpoint: FileCheckpoint,
  format: Format,
  activity: Activity,
  settings: TimeSettings,
): AsyncGenerator<TailStep> {
  const content = await Content.open(file, checkpoint.hole);
  const resumeAt = checkpoint.progress.split.offset;
  const recent = new RecentBytes(markedFrom(resumeAt));
  const reader = new Reader(format, file.path, checkpoint.progress, {
    ...settings,
    arrival: { time: () => file.modified },
  });
  let problem: string | undefined;
  checkpoint = { ...checkpoint, hole: content.hole, finished: '', problem: null };

  try {
    for await (const chunk of content.from(recent.end)) {
      const known = Math.max(0, resumeAt - recent.end);
      recent.push(chunk);
      if (recent.contradicts(checkpoint.marks)) throw new Changed();
      const reading = reader.push(chunk.subarray(known));
      if (countOf(reading) > 0 && recent.end < checkpoint.marks[0]![0]) throw new Changed();
      content.stride = reading.block ? Math.min(LONG_CHUNK, 2 * content.stride) : CHUNK;
      checkpoint = advance(checkpoint, reader, recent, reading);
      recent.forgetBefore(checkpoint.progress.split.offset);
      yield {
        ...reading,
        checkpoint,
        behind: Math.max(0, file.size - content.onDisk),
        resumable: !content.compressed,
      };
    }
  } catch (error) {
    if (!(problem = archiveProblem(error))) throw error;
  } finally {
    await content.close();
  }

  // The file may have been written to since it was found quiet.
  const quiet = activity !== 'growing' && content.onDisk <= file.size;
  if (!quiet && activity !== 'ended') return;
  const line = checkpoint.progress.split.line;
  const reading = problem
    ? { rows: [], rejected: [] }
    : reader.flush(activity === 'ended' || content.compressed);
  checkpoint = advance(checkpoint, reader, recent, reading);
  if (problem) checkpoint.problem = `${problem}, at line ${line}; the lines before it are read`;
  else if (reader.rest)
    checkpoint.problem = `line ${line} is unfinished, and is held until the rest of it comes`;
  yield { ...reading, checkpoint: { ...checkpoint, finished: file.version }, behind: 0 };
}
