import { countOf, lastTimeOf } from '../../events.ts';
import { CHUNK, LONG_CHUNK } from '../../formats/bytes.ts';
import { archiveProblem } from '../../formats/compression.ts';
import type { Format, TimeSettings } from '../../formats/format.ts';
import { Reader, type Reading } from '../../formats/reader.ts';
import { Changed, Content } from './content.ts';
import type { LogFile } from './discover.ts';
import { markedFrom, Trail } from './fingerprint.ts';
import type { Activity } from './inspect.ts';
import type { Track } from './track.ts';

export interface Step extends Reading {
  /** The track once these rows are stored. */
  track: Track;
  /** Bytes of the file on disk that are still to be read. */
  behind: number;
  /** Whether stopping here is cheap. An archive would have to be decompressed from its start again. */
  resumable?: boolean;
}

function advance(track: Track, reader: Reader, trail: Trail, reading: Reading): Track {
  const { progress } = reader;
  return {
    ...track,
    progress,
    marks: trail.extend(track.marks, progress.split.offset),
    events: track.events + countOf(reading),
    rejected: track.rejected + reading.rejected.length,
    lastEvent: lastTimeOf(reading) ?? track.lastEvent,
  };
}

/** Reads `file` from where `track` stopped to its end. Throws `Changed` if it is not that content after all. */
export async function* tail(
  file: LogFile,
  track: Track,
  format: Format,
  activity: Activity,
  settings: TimeSettings,
): AsyncGenerator<Step> {
  const content = await Content.open(file, track.hole);
  const resumeAt = track.progress.split.offset;
  const trail = new Trail(markedFrom(resumeAt));
  const reader = new Reader(format, file.path, track.progress, {
    ...settings,
    arrival: { time: () => file.modified },
  });
  let problem: string | undefined;
  track = { ...track, hole: content.hole, finished: '', problem: null };

  try {
    for await (const chunk of content.from(trail.end)) {
      const known = Math.max(0, resumeAt - trail.end);
      trail.push(chunk);
      if (trail.contradicts(track.marks)) throw new Changed();
      const reading = reader.push(chunk.subarray(known));
      if (countOf(reading) > 0 && trail.end < track.marks[0]![0]) throw new Changed();
      content.stride = reading.block ? Math.min(LONG_CHUNK, 2 * content.stride) : CHUNK;
      track = advance(track, reader, trail, reading);
      trail.forgetBefore(track.progress.split.offset);
      yield {
        ...reading,
        track,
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
  const line = track.progress.split.line;
  const reading = problem
    ? { rows: [], rejected: [] }
    : reader.flush(activity === 'ended' || content.compressed);
  track = advance(track, reader, trail, reading);
  if (problem) track.problem = `${problem}, at line ${line}; the lines before it are read`;
  else if (reader.rest) track.problem = `line ${line} is unfinished, and is held until the rest of it comes`;
  yield { ...reading, track: { ...track, finished: file.stamp }, behind: 0 };
}
