import { ceilTo, floorTo, HOUR, MINUTE, type Span } from '../../../shared/time.ts';
import { countPanes } from '../../store/query/panes.ts';
import type { Cursor, Selection, StreamStore } from '../../store/store.ts';
import type { EventRule, Finding } from '../rules/rule.ts';
import { pointsOf, Timeline } from '../statistics/timeline.ts';

/** Late events this far back are evaluated from what is held in memory. */
export const RECENT = 20 * MINUTE;
/** Late events move the onset of the same trouble by less than this. */
const SAME_ONSET = 2 * MINUTE;
const MAX_PIECES = 600;
const MAX_EVENTS = 400_000;

function reopened(finding: Finding): Finding {
  const open = { ...finding, end: null };
  delete open.lapsed;
  delete open.resolution;
  return open;
}

/** Puts a final finding in the place of whatever has been found again of its trouble. */
function pin(findings: Finding[], final: Finding, before: Finding[]): Finding[] {
  const isAt = (one: Finding, { key, since }: Finding) =>
    one.key === key && (one.end === null || one.until > since);
  const isTwin = (one: Finding) => {
    if (before.includes(one) || !isAt(one, final)) return false;
    if (one.route === final.route) return true;
    // Late events can turn a finding on one route into one on all, and the other way round.
    const isKnown = before.some(
      (old) => old.route === one.route && old.start <= final.end! && isAt(old, one),
    );
    return (
      !isKnown &&
      Math.abs(one.since - final.since) <= SAME_ONSET &&
      (one.route === undefined || final.route === undefined)
    );
  };
  return [...findings.filter((one) => !isTwin(one)), final].sort((a, b) => a.start - b.start);
}

/** Evaluates one rule again over any stretch of time, with the same result as evaluating all time in order. */
export class Replayer {
  /** Counts of recent events, added to by each commit, so that a live evaluation costs only what is new. */
  private recent: { since: number; cursor: Cursor; pieces: unknown[] } | undefined;
  /** How many events each hour has, as last looked up. A backlog is replayed in many pieces, which share that. */
  private known: { through: Cursor; from: number; to: number; hours: Timeline } | undefined;

  constructor(
    readonly rule: EventRule,
    private readonly stream: StreamStore,
    /** How the past is asked for. */
    private readonly asking: Pick<Selection, 'signal' | 'background'> = {},
  ) {}

  /**
   * All findings, given that they were `before` and that events in `changed` have come since. Those of them that are
   * `final` stay as they are: trouble that now seems to have outlasted one is found anew from its end.
   */
  async replay(
    before: Finding[],
    changed: Span,
    horizon: number,
    through: Cursor,
    final: Finding[] = [],
  ): Promise<Finding[]> {
    const { step, memory, stretch } = this.rule;
    const last = floorTo(horizon, step);
    let at = floorTo(changed[0], step);
    if (at >= last) return before;
    // A peak cannot be taken back, so a change to the past has each finding that it touches found anew.
    for (const { start, end } of this.rule.keepsPeak && changed[0] < horizon - RECENT - step
      ? before.toReversed()
      : [])
      if (start <= at && (end ?? Infinity) > at) at = start - step;
    let ahead = final.filter(({ end }) => end! > at);
    let findings = before
      .filter(({ start }) => start <= at)
      .map((finding) => (finding.end !== null && finding.end <= at ? finding : reopened(finding)));
    const touches = (list: Finding[]) =>
      list.some(({ start, end }) => start <= at && (end === null || end > at - memory));

    // The change has run its course once neither it nor any finding, old or new, is remembered.
    for (let goal = changed[1] + memory; at < last && (at < goal || touches(findings) || touches(before));) {
      this.asking.signal?.throwIfAborted();
      if (at >= goal) goal = at + Math.max(memory, at - changed[0]);
      const stop = ahead.reduce(
        (earliest, { end }) => Math.min(earliest, end!),
        Math.min(goal, at + stretch),
      );
      const to = await this.affordable(at, Math.min(last, ceilTo(stop, step)), through);
      await this.rule.evaluate(await this.counts(at - memory, to, horizon, through), at, to, findings, {
        stream: this.stream,
        through,
      });
      at = to;
      for (const one of ahead.filter(({ end }) => end! <= at)) findings = pin(findings, one, before);
      ahead = ahead.filter(({ end }) => end! > at);
    }
    for (const one of ahead.filter(({ start }) => start <= at)) findings = pin(findings, one, before);
    return [...findings, ...before.filter(({ start }) => start > at)].sort((a, b) => a.start - b.start);
  }

  /** `to`, or an earlier step if there are too many events before it to hold their counts. */
  private async affordable(from: number, to: number, through: Cursor): Promise<number> {
    if (this.stream.events <= MAX_EVENTS || to - from <= HOUR) return to;
    const { known } = this;
    const isKnown = known?.through === through && known.from <= from && from + (to - from) / 2 <= known.to;
    if (!isKnown) {
      const counts = await countPanes(this.stream, { since: from, until: to, through }, HOUR);
      this.known = { through, from, to, hours: new Timeline(pointsOf(counts, HOUR)) };
    }
    const { hours, to: end } = this.known!;
    const full = hours.times.find(
      (hour) => hour > from && hours.between(floorTo(from, HOUR), hour) > MAX_EVENTS,
    );
    return Math.min(to, full === undefined ? end : ceilTo(full, this.rule.step));
  }

  private async counts(since: number, until: number, horizon: number, through: Cursor): Promise<unknown[]> {
    const { rule, stream } = this;
    const earliest = floorTo(horizon - 2 * RECENT - rule.memory, rule.step) - rule.step;
    const background = this.asking.background && until < horizon - rule.step;
    if (since < earliest || !rule.additive)
      return [await rule.load(stream, { since, until, through, ...this.asking, background })];
    if (!this.recent || this.recent.since > since || this.recent.pieces.length > MAX_PIECES) {
      this.recent = {
        since: earliest,
        cursor: through,
        pieces: [await rule.load(stream, { since: earliest, through })],
      };
    }
    const { recent } = this;
    if (recent.cursor !== through) {
      recent.pieces.push(await rule.load(stream, { since: recent.since, after: recent.cursor, through }));
      recent.cursor = through;
    }
    return recent.pieces;
  }
}
