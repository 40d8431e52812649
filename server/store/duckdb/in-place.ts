import type { InPlace, ParquetFile, ParquetHints } from '../../events/parquet.ts';
import type { Connections } from './connections.ts';
import { inspectParquet, parquetProblem, scanOf } from './parquet.ts';

const NOT_THE_FILES = /^(Binder|Parser|Catalog|Conversion|Out of \w+|INTERRUPT) Error/i;

/** The Parquet files that a stream queries in place. */
export class ParquetFiles implements InPlace {
  private readonly offers = new Map<
    string,
    { files: ParquetFile[]; broken(file: ParquetFile, problem: string): void }
  >();

  constructor(
    private readonly connections: Connections,
    private readonly changed: (files: ParquetFile[]) => void,
  ) {}

  inspect(path: string, hints: ParquetHints): Promise<ParquetFile> {
    return this.connections.read((db) => inspectParquet(db, path, hints));
  }

  offer(owner: string, files: ParquetFile[], broken: (file: ParquetFile, problem: string) => void): void {
    const before = this.offers.get(owner)?.files ?? [];
    this.offers.set(owner, { files, broken });
    if (files.length === before.length && files.every((file, index) => file === before[index])) return;
    // Two archives may share a file.
    this.changed([
      ...new Map(
        [...this.offers.values()].flatMap(({ files }) => files).map((file) => [file.path, file]),
      ).values(),
    ]);
  }

  /**
   * After a query has failed: reads all of each file that it used, and drops those that are at fault. Returns whether
   * any was. Damage behind a good footer shows only then, since checking each file beforehand would read it twice.
   */
  async audit(used: ParquetFile[], error: unknown): Promise<boolean> {
    if (NOT_THE_FILES.test(error instanceof Error ? error.message : '')) return false;
    let found = false;
    for (const file of used) {
      const check = `SELECT max(hash(*COLUMNS(*))) FROM ${scanOf([file.path])}`;
      const problem = await this.connections
        .read((db) => db.run(check))
        .then(
          () => undefined,
          (error: Error) => (NOT_THE_FILES.test(error.message) ? undefined : parquetProblem(error)),
        );
      if (!problem) continue;
      found = true;
      for (const [owner, { files, broken }] of this.offers) {
        if (!files.includes(file)) continue;
        broken(file, problem);
        this.offer(
          owner,
          files.filter((other) => other !== file),
          broken,
        );
      }
    }
    return found;
  }
}
