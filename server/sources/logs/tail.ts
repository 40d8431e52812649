import { randomUUID } from 'node:crypto';
import type { Events } from '../../events/batch.ts';
import { countOf, lastTimeOf, timeRangeOf } from '../../events/chunk.ts';
import { standalone } from '../../formats/bytes/buffers.ts';
import { archiveProblem } from '../../formats/bytes/compression/unpack.ts';
import type { Activity } from '../../formats/reading/detect.ts';
import { isAppFormat } from '../../formats/syntax/app/format.ts';
import { ahead, type Pipeline, type TextEvents, type TextInput } from '../pipeline.ts';
import type { FileCheckpoint } from './checkpoint.ts';
import { Changed, Content, READ_AHEAD } from './content.ts';
import type { LogFile } from './discover.ts';
import { markedFrom, RecentBytes } from './fingerprint.ts';

export interface TailStep extends Events {
  /** The checkpoint once these events are stored. */
  checkpoint: FileCheckpoint;
  /** Of each event's record, in order. */
  hashes?: Float64Array;
  /** Bytes of the file on disk that are still to be read. */
  behind: number;
  /** Whether stopping here is cheap. An archive would have to be decompressed from its start again. */
  resumable?: boolean;
  /** Whether its event is a last line with no newline, which may yet go on. */
  unterminated?: boolean;
}

export interface TailOptions extends Pick<TextInput, 'hashed' | 'timezone' | 'constants'> {
  activity: Activity;
  /** How long the file has not changed. */
  quietMs: number;
  numbered: boolean;
}

function advance(
  before: FileCheckpoint,
  recent: RecentBytes,
  { chunks, rejected, format, progress, timeOrigin, holding }: TextEvents,
): FileCheckpoint {
  const times = [...(timeRangeOf(chunks) ?? []), ...(before.times ?? [])];
  return {
    ...before,
    format,
    progress,
    holding: holding || undefined,
    timeOrigin: timeOrigin && {
      field: timeOrigin.field,
      unread: timeOrigin.unread,
      dialect: timeOrigin.dialect,
    },
    marks: recent.extend(before.marks, progress.split.offset),
    events: before.events + countOf(chunks),
    rejected: before.rejected + rejected.length,
    lastEvent: lastTimeOf(chunks) ?? before.lastEvent,
    times: times.length > 0 ? [Math.min(...times), Math.max(...times)] : undefined,
  };
}

/** Reads `file` from where `checkpoint` stopped to its end. Throws `Changed` if it is not that content after all. */
export async function* tail(
  file: LogFile,
  checkpoint: FileCheckpoint,
  pipeline: Pipeline,
  { activity, numbered, quietMs, ...input }: TailOptions,
): AsyncGenerator<TailStep> {
  const content = await Content.open(file, checkpoint.hole);
  const { format, progress, marks, number } = checkpoint;
  const resumeAt = progress.split.offset;
  const recent = new RecentBytes(markedFrom(resumeAt));
  const session = randomUUID();
  const step = (events: TextEvents, behind: number): TailStep => {
    const { chunks, rejected, declared, hashes } = events;
    return {
      hashes,
      chunks,
      rejected,
      declared,
      checkpoint: (checkpoint = advance(checkpoint, recent, events)),
      behind,
    };
  };

  async function* calls() {
    for await (const chunk of content.from(recent.end)) {
      const known = Math.max(0, resumeAt - recent.end);
      recent.push(chunk);
      if (recent.contradicts(marks)) throw new Changed();
      const [end, onDisk] = [recent.end, content.onDisk];
      if (known >= chunk.length) continue;
      yield {
        result: pipeline
          .readText(session, standalone(chunk.subarray(known)))
          .then((events) => ({ events, end, onDisk })),
      };
    }
  }

  try {
    await pipeline.openText(session, {
      origin: file.path,
      format,
      progress,
      written: file.modified,
      ...input,
      fileNumber: numbered ? number : undefined,
    });
    checkpoint = { ...checkpoint, hole: content.hole, finished: '', problem: null };
    let problem: string | undefined;
    try {
      for await (const { events, end, onDisk } of ahead(calls(), READ_AHEAD)) {
        if (events.chunks.length > 0 && end < marks[0]![0]) throw new Changed();
        const next = step(events, Math.max(0, file.size - onDisk));
        recent.forgetBefore(checkpoint.progress.split.offset, end);
        yield { ...next, resumable: !content.compressed };
      }
    } catch (error) {
      if (!(problem = archiveProblem(error))) throw error;
    }

    // The file may have been written to since it was found quiet.
    const quiet = activity !== 'growing' && content.onDisk <= file.size;
    if (!quiet && activity !== 'ended') return;
    const { line, offset } = checkpoint.progress.split;
    const events = problem
      ? undefined
      : await pipeline.flushText(session, activity === 'ended' || content.compressed, quietMs);
    const last = events ? step(events, 0) : { chunks: [], rejected: [], behind: 0 };
    if (problem) checkpoint.problem = `${problem}, at line ${line}; the lines before it are read`;
    else if (events?.unfinished)
      checkpoint.problem = `line ${line} is unfinished, and is held until the rest of it comes`;
    yield {
      ...last,
      unterminated:
        last.chunks.length > 0 &&
        checkpoint.progress.split.offset > offset &&
        !isAppFormat(format) &&
        activity !== 'ended' &&
        !content.compressed,
      checkpoint: {
        ...checkpoint,
        unfinished: events?.unfinished,
        finished: events?.holding ? '' : file.version,
      },
    };
  } finally {
    await Promise.all([content.close(), pipeline.close(session)]);
  }
}

/** The event that was held for more lines when its file went. */
export async function lastHeld(
  checkpoint: FileCheckpoint,
  pipeline: Pipeline,
  { numbered, constants }: Pick<TailOptions, 'numbered' | 'constants'>,
): Promise<TailStep> {
  const [session, { path, format, progress, number }] = [randomUUID(), checkpoint];
  await pipeline.openText(session, {
    origin: path,
    format,
    progress,
    constants,
    fileNumber: numbered ? number : undefined,
  });
  const events = await pipeline.flushText(session, true).finally(() => pipeline.close(session));
  return { ...events, checkpoint: advance(checkpoint, new RecentBytes(0), events), behind: 0 };
}
