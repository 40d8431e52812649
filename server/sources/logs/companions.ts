import type { Contents } from '../../formats/reading/contents.ts';
import { isByProduct } from '../archives/names.ts';
import type { Pipeline } from '../pipeline.ts';
import { withContent } from './content.ts';
import { detectFile } from './detect.ts';
import { discover } from './discover.ts';
import { isDockersOwn } from './docker.ts';

/** Logs that are kept in a stream beside that of the requests. */
export const COMPANIONS = ['errors', 'app'] as const;
export type Companion = (typeof COMPANIONS)[number];

/** An application's JSON is kept apart only where it would be among requests. */
export function companionFor(
  contents: Contents | undefined,
  isBesideRequests = false,
): Companion | undefined {
  if (contents === 'errors' || contents === 'app') return contents;
  return contents === 'records' && isBesideRequests ? 'app' : undefined;
}

export const companionName = (stream: string, companion: Companion): string =>
  stream === 'logs' ? companion : `${stream}-${companion}`;

/** Whether there are applications' logs under these PATHs and no others, so that nothing is there for them to be beside. */
export async function holdsOnlyAppLogs(
  paths: string[],
  pipeline: Pipeline,
  ignored: string[] = [],
): Promise<boolean> {
  const files = [...(await discover(paths, ignored, (path) => !isByProduct(path))).files.values()];
  for (const file of files.slice(0, 200)) {
    if (isDockersOwn(file.path)) return false;
    const found = await withContent(file, 0, (content) => detectFile(content, pipeline, 'ended')).catch(
      () => undefined,
    );
    if (found?.format === undefined || found.contents !== 'app' || found.parts) return false;
  }
  return files.length > 0;
}
