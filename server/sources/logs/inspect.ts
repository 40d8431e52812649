import { archiveProblem } from '../../formats/compression.ts';
import { Detector, type Detection } from '../../formats/detect.ts';
import { timeSettingsOf, type Format, type TimeSettings } from '../../formats/format.ts';
import type { Content } from './content.ts';
import { RecentBytes, type Mark } from './fingerprint.ts';

export type Activity = 'growing' | 'quiet' | 'ended';

export type Inspection =
  (Extract<Detection, { format: Format }> & { first: Mark }) | Extract<Detection, { final: boolean }>;

/** Finds a file's format and the first mark of its fingerprint. */
export async function inspect(
  content: Content,
  options: TimeSettings & { formats: Format[] },
  activity: Activity,
): Promise<Inspection> {
  const detector = new Detector(options.formats, timeSettingsOf(options));
  const recent = new RecentBytes(0);
  let found: Detection | undefined;
  try {
    for await (const chunk of content.from(0)) {
      recent.push(chunk);
      if ((found = detector.push(chunk))) break;
      recent.forgetBefore(recent.end - 2 * 1024 * 1024);
    }
  } catch (error) {
    const problem = archiveProblem(error);
    if (!problem) throw error;
    return { problem: activity === 'growing' ? undefined : problem, final: false };
  }
  found ??= detector.finish(content.compressed ? 'ended' : activity);
  return found.format ? { ...found, first: [found.firstEnd, recent.hashAt(found.firstEnd)!] } : found;
}
