import type { Threshold } from '../../../shared/api/alerts.ts';
import type { InputStatus } from '../../../shared/api/sources.ts';
import type { Json } from '../../../shared/columns.ts';
import { floorTo, HOUR, joined, MINUTE, SECOND, type Span } from '../../../shared/time.ts';
import { causeOf } from '../../runtime/errors.ts';
import { Signal } from '../../runtime/signal.ts';
import { pause } from '../../runtime/timers.ts';
import { takingTurns } from '../../runtime/turns.ts';
import type { Warn } from '../../sources/source.ts';
import { isBacklog } from '../../store/backlog.ts';
import { Coverage } from '../../store/query/coverage.ts';
import { countPanes } from '../../store/query/panes.ts';
import type { Cursor, StreamStore } from '../../store/store.ts';
import { ALERTS, Episodes, FRESH, type EpisodeContext } from '../episodes/episodes.ts';
import { openGone, type GoneMarks } from '../rules/gone.ts';
import { isCatchingUp } from '../rules/health.ts';
import type { Rules } from '../rules/registry.ts';
import type { RuleBook } from '../rules/rule-book.ts';
import type { EventRule, Finding, HealthRule, IntakeState } from '../rules/rule.ts';
import { thresholdRule } from '../rules/threshold.ts';
import { UsualDelay } from './delay.ts';
import { CulpritWatch } from './culprits.ts';
import { RECENT, Replayer } from './replay.ts';

const TICK_MS = 500;
/** With no new events and nothing firing, rules are looked at this often. */
const IDLE_MS = 2 * SECOND;
/** New events mark time as changed in pieces of this length. */
const GRAIN = 10 * MINUTE;
const AFTER_FLOOD = 2 * SECOND;
const SAVE_EVERY = MINUTE;
const PROGRESS = 'progress';
/** After a start, rules wait this long at most for the present to be read. */
const FIRST_BACKLOG = 2 * MINUTE;

/** How far a rule has been evaluated. It may be behind the episodes, since evaluating again changes nothing. */
type RuleProgress = {
  /** Missing where any version of the rule may go on from here. */
  signature?: string;
  cursor: Cursor | null;
  horizon: number | null;
  owed: Span[];
  /** A rule that was added to a running stream raises nothing for the time before. Null until it is first evaluated. */
  notBefore?: number | null;
};

/** If the rules of many streams ran at once, their queries would hold up every commit. */
const inTurn = takingTurns(100);

const UNEVALUATED = { cursor: null, horizon: null, owed: [] };

/** Keeps a stream's episodes in step with its events. */
export class AlertWatch {
  private readonly coverage: Coverage;
  private replayers: Replayer[] = [];
  /** The stored rules that `replayers` include. */
  private stored: Threshold[] | undefined;
  private arrival: { head: Cursor; at: number } | undefined;
  private progress: Record<string, RuleProgress> = {};
  /** The users' rules that have changed since they were last evaluated. */
  private changed: string[] = [];
  private isTidy = false;
  private backlogUntil: number | undefined;
  private term: AbortSignal | undefined;
  private savedAt = 0;
  /** When a piece of a backlog was last stored. */
  private floodedAt = -Infinity;
  private readonly delay = new UsualDelay();
  /** When each rule was last evaluated, with which columns, and the earliest time of the events that have come since. */
  private readonly evaluated = new Map<string, { at: number; columns: unknown; changedFrom: number }>();
  /** The version of `gone` that the rules have seen. */
  private goneVersion = 0;
  private readonly faults = new Map<string, string>();

  private constructor(
    private readonly stream: StreamStore,
    private readonly rules: Rules,
    readonly episodes: Episodes,
    private readonly book: RuleBook | undefined,
    private readonly culprits: CulpritWatch,
    private readonly gone: GoneMarks,
  ) {
    this.coverage = new Coverage(stream);
  }

  static async open(
    stream: StreamStore,
    rules: Rules,
    { book, ...context }: EpisodeContext & { book?: RuleBook } = {},
  ): Promise<AlertWatch> {
    const episodes = await Episodes.open(stream, context);
    const watch = new AlertWatch(
      stream,
      rules,
      episodes,
      book,
      new CulpritWatch(stream, episodes, context.neighbours),
      await openGone(stream),
    );
    await watch.load();
    return watch;
  }

  /** Goes on from where an earlier run, or another server, has come to. */
  async load(): Promise<void> {
    const records = await this.episodes.reload();
    const saved = new Map(Object.entries((records.get(PROGRESS) ?? {}) as Record<string, RuleProgress>));
    this.stored = this.book?.thresholds();
    const own = (this.stored ?? []).map((threshold) => thresholdRule(threshold) as EventRule);
    const rules = [
      ...this.rules.events.filter(({ name }) => !own.some((rule) => rule.name === name)),
      ...own,
    ];
    this.replayers = rules.map((rule) => new Replayer(rule, this.stream, { background: true }));
    const differs = ({ name, signature }: EventRule) =>
      (saved.get(name)?.signature ?? signature) !== signature;
    this.changed = rules.filter((rule) => !rule.builtIn && differs(rule)).map(({ name }) => name);

    const progress = rules.map((rule): [string, RuleProgress] => {
      const { name, signature, builtIn } = rule;
      if (saved.has(name) && !differs(rule)) return [name, { ...saved.get(name)!, signature }];
      const hasPast = saved.size === 0 || this.stream.events === 0 || (builtIn && saved.has(name));
      return [
        name,
        { ...UNEVALUATED, signature, ...(!hasPast && { cursor: this.stream.head, notBefore: null }) },
      ];
    });
    this.progress = Object.fromEntries(progress);
    this.isTidy = false;
    for (const last of this.evaluated.values()) last.changedFrom = -Infinity;
  }

  async run(inputs: () => InputStatus[], signal: AbortSignal, warn: Warn): Promise<void> {
    this.term = signal;

    const report = (subject: string, error: unknown) => {
      const fault = `${this.stream.name}: ${subject} cannot be evaluated: ${causeOf(error)}.`;
      if (this.faults.get(subject) !== fault && !signal.aborted && !this.stream.problem) warn(fault);
      this.faults.set(subject, fault);
    };
    const wakeup = new Signal();
    const stopListening = this.stream.onCommit(() => wakeup.notify());
    while (!signal.aborted) {
      const began = performance.now();
      await inTurn(async () => (signal.aborted ? undefined : this.tick(Date.now(), inputs(), report))).catch(
        (error: unknown) => report('the alert rules', error),
      );
      const rest = Math.max(TICK_MS, Math.min(2 * SECOND, performance.now() - began));
      await pause(rest, signal);
      const isBusy =
        Object.values(this.progress).some(({ owed }) => owed.length > 0) ||
        this.episodes.list(Date.now(), 'firing').some(({ endsAt }) => endsAt === null);
      if (!isBusy) await wakeup.wait(IDLE_MS - TICK_MS, signal);
    }
    stopListening();
  }

  /** Evaluates everything that is stored, for a stream that has been read to its end. */
  async finish(now: number): Promise<void> {
    const { head } = this.stream;
    const changes = await this.changesAfter(null, head);
    const horizon = Math.max(now, ...changes.filter(([, to]) => to > now + GRAIN).map(([, to]) => to));
    await Promise.all(
      this.replayers.map((replayer) => this.evaluate(replayer, changes, horizon, head, now, Infinity)),
    );
    await this.culprits.update(now, true);
  }

  /** Evaluates the present, and a share of whatever past is owed. A rule that fails does not stop the others. */
  async tick(
    now: number,
    inputs: InputStatus[],
    report: (subject: string, error: unknown) => void,
  ): Promise<void> {
    if (this.book?.thresholds() !== this.stored) {
      await this.save(now);
      await this.load();
    }
    if (!this.isTidy) await this.retireOthers(now);
    if (this.gone.version !== this.goneVersion) this.evaluated.clear();
    this.goneVersion = this.gone.version;
    const { head } = this.stream;
    const { last: newest } = await this.coverage.update(now);
    // A file has been read to its end a while before the last of it is stored.
    if (this.arrival && isBacklog(this.stream, this.arrival.head, Math.min(now - this.arrival.at, IDLE_MS)))
      this.floodedAt = now;
    if (this.arrival?.head !== head) {
      const { first } =
        this.arrival && !isCatchingUp(inputs)
          ? await this.stream.extent({ after: this.arrival.head, through: head, restored: false }, now)
          : { first: null };
      if (first !== null) this.delay.note(now, first);
      for (const last of this.evaluated.values())
        last.changedFrom = Math.min(last.changedFrom, first ?? -Infinity);
      this.arrival = { head, at: now };
    }
    const delay = (this.episodes.delay = this.delay.value);
    // Logs come late. The stream's own clock runs on from its newest event, unless that is long past.
    const lag = newest === null || now - newest > FRESH + delay ? 0 : Math.max(0, this.arrival.at - newest);
    // What is only unread yet must not look like trouble, nor like its absence.
    const unread = inputs.filter(({ state }) => state === 'reading');
    this.backlogUntil =
      unread.length > 0
        ? (this.backlogUntil ?? now + FIRST_BACKLOG)
        : inputs.some(({ events }) => events)
          ? 0
          : this.backlogUntil;
    const isPresentUnread =
      now < (this.backlogUntil ?? 0) && unread.some(({ lastEvent = now }) => now - lastEvent < 3 * HOUR);
    const changes = new Map<Cursor | null, Span[]>();
    for (const replayer of this.replayers) {
      const { name, every = 0, needsAllEvents } = replayer.rule;
      const clock = now - Math.max(lag, needsAllEvents ? delay : 0);
      if (
        isPresentUnread ||
        this.isSettled(replayer.rule, clock, newest) ||
        (needsAllEvents && (unread.length > 0 || inputs.some(({ awaited }) => awaited))) ||
        Math.abs(now - (this.evaluated.get(name)?.at ?? -Infinity)) < every
      )
        continue;
      this.evaluated.set(name, { at: now, columns: this.stream.columns, changedFrom: Infinity });
      const { cursor } = this.progress[name]!;
      if (!changes.has(cursor))
        changes.set(cursor, await this.changesAfter(cursor ?? this.stream.origin, head));
      // While a backlog is read its past keeps changing, so only the present is evaluated.
      const share = isCatchingUp(inputs) || Math.abs(now - this.floodedAt) < AFTER_FLOOD ? 0 : 20;
      await this.evaluate(replayer, changes.get(cursor)!, clock, head, now, share).catch((error: unknown) => {
        this.evaluated.get(name)!.changedFrom = -Infinity;
        report(`the alert rule "${name}"`, error);
      });
    }
    await this.culprits.update(now).catch((error: unknown) => report('the causes of failures', error));
    for (const rule of this.rules.health)
      await this.check(rule, {
        now,
        inputs,
        newest,
        arrived: this.arrival.at,
        delay,
        diskWarning: this.rules.diskWarning?.(),
      });

    if (Math.abs(now - this.savedAt) >= SAVE_EVERY) await this.save(now);
  }

  /** Whether evaluating a rule could change nothing: no step that matters has ended, and no event has come for one that had. */
  private isSettled(rule: EventRule, clock: number, newest: number | null): boolean {
    const [last, { horizon, owed }] = [this.evaluated.get(rule.name), this.progress[rule.name]!];
    if (last?.columns !== this.stream.columns || horizon === null || owed.length > 0) return false;
    const end = floorTo(horizon, rule.step);
    const isQuiet = () => this.episodes.findings(rule).every((finding) => finding.end !== null);
    const hasNews =
      floorTo(clock, rule.step) !== end && !(rule.needsEvents && (newest ?? -Infinity) < end && clock > end);
    return !hasNews && last.changedFrom >= end && isQuiet();
  }

  private async retireOthers(now: number): Promise<void> {
    const names = new Set(
      [...this.replayers.map(({ rule }) => rule), ...this.rules.health].map(({ name }) => name),
    );
    for (const rule of this.episodes.rules)
      if (!names.has(rule)) await this.episodes.retire(rule, 'rule removed', now);
    for (const rule of this.changed) await this.episodes.retire(rule, 'rule changed', now);
    await this.episodes.tidySilences(names, now);
    // If this were lost, the next start would end what the changed rule has raised since.
    [this.isTidy, this.changed] = [true, []];
    await this.save(now);
  }

  private async save(now: number): Promise<void> {
    if (this.term?.aborted) return;
    this.savedAt = now;
    await this.stream.putRecords(ALERTS, new Map([[PROGRESS, this.progress as Json]]));
  }

  private async changesAfter(cursor: Cursor | null, through: Cursor): Promise<Span[]> {
    if (cursor === through) return [];
    const [{ panes = [] } = {}] = await countPanes(
      this.stream,
      cursor === null ? { through } : { after: cursor, through, restored: false },
      GRAIN,
    );
    return joined(
      panes.map((pane) => [pane * GRAIN, (pane + 1) * GRAIN]),
      0,
    );
  }

  /** `share` is how many stretches of the past may be replayed now. */
  private async evaluate(
    replayer: Replayer,
    changes: Span[],
    clock: number,
    head: Cursor,
    now: number,
    share: number,
  ) {
    const { rule } = replayer;
    const { signature, horizon: evaluated, owed, notBefore: added } = this.progress[rule.name]!;
    const notBefore = added === null ? floorTo(clock, rule.step) - rule.step : added;
    // Time that has been evaluated stays evaluated when a late batch sets the stream's clock back, but not if ours was wrong.
    // The stored progress may be older than the last finding, which a restart must not take back.
    let findings = this.episodes.findings(rule);
    const reached = [evaluated ?? clock, findings.at(-1)?.start ?? clock].filter((time) => time <= now);
    const horizon = Math.max(clock, ...reached);
    const spans = [
      ...owed,
      ...changes,
      [Math.min(evaluated ?? horizon, horizon) - rule.step, horizon] as Span,
    ].flatMap(([from, to]): Span[] =>
      notBefore === undefined ? [[from, to]] : to > notBefore ? [[Math.max(from, notBefore), to]] : [],
    );
    const edge = horizon - RECENT;
    const present = Math.max(edge, Math.min(...spans.filter(([, to]) => to > edge).map(([from]) => from)));
    const past = joined(
      spans.filter(([from]) => from < edge).map(([from, to]) => [from, Math.min(to, edge)]),
      rule.stretch / 4,
    );

    const final = this.episodes.finalFindings(rule);
    for (const span of [...past.splice(0, share), [present, horizon] as Span])
      findings = await replayer.replay(findings, span, horizon, head, final);
    await this.episodes.update(
      rule,
      findings.filter(({ start }) => start <= horizon),
      async (finding) => this.culprits.describe(rule, finding, await rule.describe(this.stream, finding)),
      now,
      this.term,
    );
    this.progress[rule.name] = { signature, cursor: head, horizon, owed: past, notBefore };
  }

  private async check(rule: HealthRule, intake: IntakeState): Promise<void> {
    const { now } = intake;
    const findings = this.episodes.findings(rule);
    const firing = findings.at(-1)?.end === null ? findings.pop() : undefined;
    const message = await rule.check(this.stream, intake, Boolean(firing));
    const same =
      message === undefined || (message === (firing?.facts ?? null) && now - (firing?.until ?? now) < MINUTE);
    const since = rule.since?.(intake) ?? now;
    const next: Finding | undefined = same
      ? firing
      : {
          key: null,
          start: now,
          since,
          ...firing,
          end: message === null ? now : null,
          until: now,
          facts: message ?? firing!.facts,
        };
    await this.episodes.update(
      rule,
      next ? [...findings, next] : findings,
      async ({ facts }) => ({ message: facts as string, filters: [] }),
      now,
      this.term,
    );
  }
}
