import { CHUNK } from '../../formats/bytes/buffers.ts';
import { archiveProblem } from '../../formats/bytes/compression/unpack.ts';
import type { Activity, Undetected } from '../../formats/reading/detect.ts';
import type { Examined, Reading } from '../../formats/reading/examine.ts';
import type { Part } from '../../formats/reading/parts.ts';
import { startOf } from '../../formats/reading/reader.ts';
import type { TimeSettings } from '../../formats/values/settings.ts';
import { dateOrderOf } from '../../formats/values/timestamps.ts';
import type { Pipeline } from '../pipeline.ts';
import type { Content } from './content.ts';
import { markAt, type Mark } from './fingerprint.ts';

export interface DetectedFile extends Reading {
  first: Mark;
  parts?: Record<Part, DetectedFile>;
  laterMessages?: Examined['laterMessages'];
}

/** How to read a file's requests and its messages, if it has both or may come to have both. */
export function partsOf(file: DetectedFile): DetectedFile['parts'] {
  const { parts, laterMessages: format, start, first, firstEnd } = file;
  if (!format) return parts;
  return {
    requests: { ...file, start: { ...start, part: 'requests' } },
    messages: {
      format,
      contents: 'app',
      first,
      firstEnd,
      start: { ...startOf(start.encoding), part: 'messages' },
    },
  };
}

const LEADING_DATE = /(?<=^.{0,40})(?<![\d/-])\d\d?([/-])\d\d?\1\d{4}(?=\W{1,3}\d\d?[:.]\d\d)/gm;
/** A log shows the order of its dates within twelve days. It is not searched further than this. */
const MAX_SEARCHED = 256 * 2 ** 20;

/** The order of day and month, by the first date in a file that has only one. */
async function dateOrderIn(content: Content): Promise<TimeSettings['dateOrder']> {
  let size = 0;
  for await (const chunk of content.from(0)) {
    const order = [...new Set(chunk.toString('latin1').match(LEADING_DATE))].map(dateOrderOf).find(Boolean);
    if (order || (size += chunk.length) > MAX_SEARCHED) return order;
  }
  return undefined;
}

/** Finds a file's format and the first mark of its fingerprint. */
export async function detectFile(
  content: Content,
  pipeline: Pipeline,
  activity: Activity,
): Promise<DetectedFile | Undetected> {
  const chunks: Buffer[] = [];
  let [size, tried] = [0, 0];
  const attempt = async (activity?: Activity) => {
    const head = Buffer.concat(chunks);
    let found = await pipeline.detect(head, activity, content.path);
    // A damaged archive is reported when it is read.
    const order =
      found?.format && found.guessesDateOrder && (await dateOrderIn(content).catch(() => undefined));
    if (order) found = await pipeline.detect(head, activity, content.path, order);
    if (found?.format === undefined) return found;
    const marked = (reading: Reading): DetectedFile => ({
      ...reading,
      parts: undefined,
      first: markAt(head, reading.firstEnd),
    });
    const { parts } = found;
    return {
      ...marked(found),
      parts: parts && { requests: marked(parts.requests), messages: marked(parts.messages) },
    };
  };
  try {
    for await (const chunk of content.from(0)) {
      chunks.push(Buffer.from(chunk));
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
