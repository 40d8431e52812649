import { isDeltaLog } from '../archives/delta.ts';
import { FileClassifier } from '../archives/names.ts';
import { ArchiveSource } from '../archives/source.ts';
import { localArchive } from '../archives/storage.ts';
import { sourceKind } from '../kind.ts';
import { isPipe, PipeSource } from '../pipe.ts';
import { LogSource } from './source.ts';

/** PATHs: log files and pipes, and any archives that lie among the files. */
export const logs = sourceKind({
  schema: ({ listOf, text }) => listOf(text),
  withPaths: (paths, absolute) => paths.map(absolute),

  async open(given, context) {
    const { pipeline, warn, ignored, once } = context;
    const [paths, classifier, follow] = [given.filter((path) => !isPipe(path)), new FileClassifier(), !once];
    const files = {
      ...context.logs,
      paths,
      ignored,
      pipeline,
      classifier,
      follow,
      numbered: follow,
      readRecords: follow ? context.positionsOf : undefined,
    };
    const archiveAt = (path: string) =>
      localArchive(path, ignored, (file) => classifier.isArchive(file) || isDeltaLog(file));
    return [
      ...(paths.length > 0 ? [new LogSource(files, warn)] : []),
      ...given.filter(isPipe).map((path) => new PipeSource(path, { pipeline, follow }, warn)),
      ...(context.filesOnly ? [] : paths).map(
        (path) => new ArchiveSource({ ...context, storage: archiveAt(path), classifier }, warn),
      ),
    ];
  },
});
