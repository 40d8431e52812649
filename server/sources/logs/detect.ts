import type { Interpretation } from '../../../shared/api/sources.ts';
import { CHUNK } from '../../formats/bytes/buffers.ts';
import { archiveProblem } from '../../formats/bytes/compression/unpack.ts';
import type { Activity, Detected, Undetected } from '../../formats/reading/detect.ts';
import type { Pipeline } from '../pipeline.ts';
import type { Content } from './content.ts';
import { markAt, type Mark } from './fingerprint.ts';

export type DetectedFile = Detected & { first: Mark; interpretations?: Interpretation[] };

/** Finds a file's format and the first mark of its fingerprint. */
export async function detectFile(
  content: Content,
  pipeline: Pipeline,
  activity: Activity,
): Promise<DetectedFile | Undetected> {
  const parts: Buffer[] = [];
  let [size, tried] = [0, 0];
  const attempt = async (activity?: Activity) => {
    const head = Buffer.concat(parts);
    const found = await pipeline.detect(head, activity, content.path);
    return found?.format === undefined ? found : { ...found, first: markAt(head, found.firstEnd) };
  };
  try {
    for await (const chunk of content.from(0)) {
      parts.push(Buffer.from(chunk));
      // Each attempt begins again, so the head is doubled between them.
      if ((size += chunk.length) < Math.max(CHUNK, 2 * tried)) continue;
      const found = await attempt();
      if (found) return found;
      tried = size;
    }
  } catch (error) {
    const problem = archiveProblem(error);
    if (!problem) throw error;
    const found = await attempt();
    return found?.format ? found : { problem: activity === 'growing' ? undefined : problem, final: false };
  }
  return (await attempt(content.compressed ? 'ended' : activity))!;
}
