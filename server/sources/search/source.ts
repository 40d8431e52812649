import type { InputStatus } from '../../../shared/api/sources.ts';
import { describeSpan, MINUTE, SECOND } from '../../../shared/time.ts';
import type { Batch, Positions } from '../../events/batch.ts';
import type { Row } from '../../events/row.ts';
import { UserError } from '../../runtime/errors.ts';
import { pause } from '../../runtime/timers.ts';
import type { Pipeline } from '../pipeline.ts';
import type { Source, Warn } from '../source.ts';
import { queriesFor } from './queries.ts';
import { PAGE, type Answer, type Ask, type Post } from './x.ts';

export interface SearchSettings {
  keywords: string;
  language?: string;
  every?: number;
  maxPosts?: number;
  queryLength?: number;
}

export interface SearchOptions extends SearchSettings {
  /** The keywords of each `idEvent`, as the table has them now. */
  table(): Promise<Map<string, string>>;
  search(ask: Ask): Promise<Answer>;
  rowOf(post: Post, idEvent: string): Row;
  pipeline: Pipeline;
  once?: boolean;
  /** Whether a fault that will not pass ends the command. A server has other streams to go on with. */
  strict?: boolean;
}

/** Pages come newest first, so `since` moves up to `newest` only once the last of them has been read. */
type Paging = { since: string | null; next: string | null; newest: string | null };

/** How far one row of the table has been searched. */
type SearchProgress = {
  /** Where a query starts that is new, because the keywords have changed. */
  newest: string | null;
  queries: Record<string, Paging>;
  /** Posts that one query has found and another may still find. */
  seen: string[];
};

const isAfter = (id: string, other: string | null): boolean => other === null || BigInt(id) > BigInt(other);
const later = (a: string | null, b: string | null | undefined): string | null => (b && isAfter(b, a) ? b : a);

/** Posts on X that match the rows of a table of keywords, each once for each row. */
export class SearchSource implements Source {
  readonly id = 'search';
  private readonly input: InputStatus;
  private readonly said = new Set<string>();
  /** The row that the next poll begins with, so that the cap does not always fall on the same ones. */
  private turn = 0;

  constructor(
    private readonly options: SearchOptions,
    private readonly warn: Warn,
  ) {
    this.input = { kind: 'search', name: `X, for ${options.keywords}`, state: 'following', events: 0 };
  }

  status(): InputStatus[] {
    return [this.input];
  }

  async *read(positions: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const { every = 5 * MINUTE, once, strict } = this.options;
    const progress = new Map(positions as ReadonlyMap<string, SearchProgress>);
    while (!signal.aborted) {
      try {
        yield* this.poll(progress, signal);
      } catch (error) {
        if (signal.aborted) return;
        if (strict || !(error instanceof UserError)) throw error;
        this.say(error.message.replace(/\.$/, ''), 'failed');
      }
      if (once) return;
      await pause(every, signal);
    }
  }

  private say(note: string, state: InputStatus['state']): void {
    if (!this.said.has(note)) this.warn(`${note}.`);
    this.said.add(note);
    Object.assign(this.input, { state, note, lastError: { at: Date.now(), text: note } });
  }

  private async *poll(progress: Map<string, SearchProgress>, signal: AbortSignal): AsyncGenerator<Batch> {
    const { language, queryLength = 512, maxPosts = 500, rowOf } = this.options;
    const rows = [...(await this.options.table())];
    let left = maxPosts;
    Object.assign(this.input, { state: 'following', note: undefined });

    for (let count = 0; count < rows.length && left >= PAGE.least; count++) {
      const [idEvent, keywords] = rows[this.turn++ % rows.length]!;
      const { queries, tooLong } = queriesFor(keywords, language, queryLength);
      for (const term of tooLong)
        this.say(
          `A keyword of ${idEvent} is too long for a query, and is left out: ${term.slice(0, 60)}…`,
          'following',
        );
      let { newest, seen, queries: known } = progress.get(idEvent) ?? { newest: null, seen: [], queries: {} };
      known = Object.fromEntries(
        queries.map((query) => [query, known[query] ?? { since: newest, next: null, newest }]),
      );

      // A query that the cap has cut short, or never reached, goes first.
      const behind = (query: string) => Number(isAfter(newest ?? '0', known[query]!.since ?? '0'));
      for (const query of queries.toSorted((a, b) => behind(b) - behind(a))) {
        for (let paging = known[query]!; left >= PAGE.least;) {
          const page = await this.fetch({ query, size: Math.min(PAGE.most, left), ...paging }, signal);
          if (!page) break;
          left -= page.posts.length;
          const top = later(paging.newest, page.posts[0]?.id_str);
          paging = page.next
            ? { since: page.since, next: page.next, newest: top }
            : { since: top, next: null, newest: top };
          const fresh = page.posts.filter(({ id_str }) => !seen.includes(id_str)).reverse();
          [known, newest] = [{ ...known, [query]: paging }, later(newest, top)];
          seen = [...seen, ...fresh.map(({ id_str }) => id_str)]
            .filter((id) => Object.values(known).some(({ since }) => isAfter(id, since)))
            .slice(-20_000);
          progress.set(idEvent, { newest, seen, queries: known });
          this.input.events! += fresh.length;
          yield {
            ...(await this.options.pipeline.readRows(fresh.map((post) => rowOf(post, idEvent)))),
            positions: new Map([[idEvent, progress.get(idEvent)!]]),
          };
          if (!page.next) break;
        }
      }
    }
    if (left < PAGE.least)
      this.input.note = `the cap of ${maxPosts} posts a poll was reached; the rest come with later polls`;
  }

  /** Nothing if this query has to wait for the next poll. */
  private async fetch(ask: Ask, signal: AbortSignal) {
    for (const { since } = ask; ;) {
      const answer = await this.options.search(ask);
      signal.throwIfAborted();
      if (answer.is === 'page')
        return { ...answer, posts: answer.posts.filter(({ id_str }) => isAfter(id_str, since)), since };
      if (answer.is === 'stale' && ask[answer.what]) ask = { ...ask, next: null, [answer.what]: null };
      else if (answer.is === 'limited') {
        const wait = Math.max(0, answer.until - Date.now()) + SECOND;
        this.say(`X's rate limit is reached; waiting ${describeSpan(wait)} for its reset`, 'waiting');
        await pause(wait, signal);
        signal.throwIfAborted();
        Object.assign(this.input, { state: 'following', note: undefined });
      } else {
        const cause = 'cause' in answer ? answer.cause : 'X refused the query';
        if (this.options.once && answer.is === 'failed') throw new UserError(`${cause}.`);
        return void this.say(cause, 'failed');
      }
    }
  }
}
