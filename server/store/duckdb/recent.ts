import { DAY } from '../../../shared/time.ts';
import { RESTORED } from '../../events/batch.ts';
import { columnOf, countOf, type Chunk } from '../../events/chunk.ts';
import type { Extent, Selection } from '../store.ts';

const MAX_COMMITS = 100;

/** The times of the latest commits' events. Views and rules ask for those after each commit, and a query costs as much as the commit. */
export class RecentCommits {
  private commits: { after: number; through: number; first: number; last: number; dated: boolean }[] = [];

  note(after: number, through: number, chunks: Chunk[]): void {
    if (after === through) return;
    // Only the store knows which events it has left out as repeats.
    if (through - after !== countOf(chunks) || chunks.some((chunk) => columnOf(chunk, RESTORED)))
      return this.clear();
    if (this.commits.at(-1)?.through !== after) this.clear();
    const commit = { after, through, first: Infinity, last: -Infinity, dated: true };
    for (const { times } of chunks)
      for (const exact of times) {
        const time = Math.round(exact);
        commit.first = Math.min(commit.first, time);
        commit.last = Math.max(commit.last, time);
        commit.dated &&= time % DAY === 0;
      }
    this.commits = [...this.commits.slice(-MAX_COMMITS), commit];
  }

  clear(): void {
    this.commits = [];
  }

  /** Nothing unless the selection is all events of some of these commits, and none is past the horizon. */
  extent({ after, through, restored, ...rest }: Selection, horizon: number): Extent | undefined {
    const from = this.commits.findIndex((commit) => String(commit.after) === after);
    const some = this.commits.slice(
      from,
      this.commits.findIndex((commit) => String(commit.through) === through) + 1,
    );
    if (from < 0 || some.length === 0 || restored || Object.keys(rest).length > 0) return undefined;
    const [first, last] = [
      Math.min(...some.map(({ first }) => first)),
      Math.max(...some.map(({ last }) => last)),
    ];
    return last > horizon
      ? undefined
      : { first, last, firstAhead: null, lastAhead: null, dated: some.every(({ dated }) => dated) };
  }
}
