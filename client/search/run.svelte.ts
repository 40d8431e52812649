import type { CallOf } from '../../shared/api-calls.ts';
import type { Bars, Hit, SearchPosition, Step, StepCall } from '../../shared/api/search.ts';
import { send } from '../shell/api.ts';
import { totalIn, withBars } from './counts.ts';
import { HitList, PAGE } from './hit-list.ts';

/** A list that Follow has made longer than this is begun again, so that a tail can run for days. */
const MAX_FOLLOWED = 5000;

export type Question = Pick<CallOf<'POST /api/search/step'>, 'view' | 'query'>;

/**
 * One search in the page. It goes back in time through the events that were stored when it began, and counts and lists
 * their hits. Follow adds those that were stored later.
 */
export class SearchRun {
  state = $state<'searching' | 'stopped' | 'done'>('searching');
  failure = $state<string>();
  /** The last answer of the search back in time. */
  step = $state.raw<Step>();
  rows = $state.raw<Hit[]>([]);
  bars = $state.raw<Bars>([]);
  /** Whether `rows` go down to the oldest hit, and whether more of them are being fetched. */
  isWhole = $state(false);
  isLoading = $state(false);
  /** How many hits Follow has found and not shown yet, and how many it has jumped over. */
  waiting = $state(0);
  skipped = $state(0);

  private list = new HitList(true);
  private heads: SearchPosition['heads'] | undefined;
  private pending: Hit[] = [];
  private stopping = new AbortController();
  private readonly closing = new AbortController();

  constructor(private readonly question: Question) {}

  /** Starts the search, or goes on from where it was stopped. */
  search(): Promise<void> {
    this.state = 'searching';
    return this.attempt(async (signal) => {
      while (!this.step?.done) {
        const { list } = this;
        const wanted = list.isFedBySearch ? PAGE - list.length : 0;
        const step = await this.ask({ position: this.step?.position, wanted, counting: true }, signal);
        [this.step, this.heads] = [step, this.heads ?? step.position.heads];
        this.bars = withBars(this.bars, step.bars);
        if (wanted > 0) list.take(step, wanted);
        this.show();
      }
      this.state = 'done';
    });
  }

  stop(): void {
    this.stopping.abort();
    this.stopping = new AbortController();
    if (this.state === 'searching') this.state = 'stopped';
  }

  close(): void {
    this.closing.abort();
  }

  /** Adds the next page to the list. Until the first page is full, the search itself does that. */
  async more(): Promise<void> {
    if (this.isLoading || this.list.isFedBySearch || this.list.isWhole) return;
    this.isLoading = true;
    await this.attempt((signal) => this.extend(this.list, signal));
    this.isLoading = false;
  }

  /** Fetches the hits that have been stored since the last time. They wait until `release`. */
  async poll(): Promise<void> {
    if (!this.step) return;
    const body = { position: { ...this.step.position, heads: this.heads! }, wanted: PAGE };
    const { value } = await send('POST /api/search/tail', { ...this.question, body }, this.closing.signal);
    this.heads = value.heads;
    this.bars = withBars(this.bars, value.bars);
    this.waiting += totalIn(value.bars);
    this.pending = [...value.hits, ...this.pending].slice(0, PAGE);
  }

  /** Shows the hits that wait. If they are too many, the list begins again at the newest, and the rest lie further down. */
  async release(): Promise<void> {
    const { waiting, pending, step } = this;
    if (waiting === 0) return;
    if (waiting === pending.length && this.list.followed < MAX_FOLLOWED) this.list.add(pending);
    else {
      const list = new HitList(false, { ...step!.position, heads: this.heads!, until: undefined });
      await this.extend(list, this.closing.signal);
      this.list = list;
      this.skipped += waiting - pending.length;
    }
    [this.waiting, this.pending] = [0, []];
    this.show();
  }

  private async extend(list: HitList, signal: AbortSignal): Promise<void> {
    for (const goal = list.length + PAGE; list.length < goal && !list.isWhole; this.show())
      list.take(await this.ask({ ...list.next, wanted: PAGE, counting: false }, signal), PAGE);
  }

  private async attempt(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const signal = AbortSignal.any([this.stopping.signal, this.closing.signal]);
    this.failure = undefined;
    await work(signal).catch((error: Error) => {
      if (signal.aborted) return;
      this.failure = error.message;
      this.stop();
    });
  }

  private async ask(body: StepCall, signal: AbortSignal): Promise<Step> {
    return (await send('POST /api/search/step', { ...this.question, body }, signal)).value;
  }

  private show(): void {
    [this.rows, this.isWhole] = [this.list.rows, this.list.isWhole];
  }
}
