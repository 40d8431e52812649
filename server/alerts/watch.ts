import { setTimeout as sleep } from 'node:timers/promises';
import type { InputStatus } from '../../shared/status.ts';
import { MINUTE, SECOND, type Span } from '../../shared/time.ts';
import { causeOf } from '../runtime/errors.ts';
import type { Warn } from '../sources/source.ts';
import { Coverage } from '../store/coverage.ts';
import type { Cursor, StreamStore } from '../store/store.ts';
import { ALERTS, Episodes, FRESH, type Notifier } from './episodes.ts';
import { isCatchingUp, type HealthRule, type IntakeState } from './health.ts';
import { joined, RECENT, Replayer } from './replay.ts';
import type { Finding } from './rule.ts';
import type { Rules } from './rules.ts';

const TICK_MS = 500;
/** New events mark time as changed in pieces of this length. */
const GRAIN = 10 * MINUTE;
const SAVE_EVERY = MINUTE;
const PROGRESS = 'progress';

/** How far a rule has been evaluated. It may be behind the episodes, since evaluating again changes nothing. */
type RuleProgress = { signature: string; cursor: Cursor | null; horizon: number | null; owed: Span[] };

/** Keeps a stream's episodes in step with its events. */
export class AlertWatch {
  private readonly coverage: Coverage;
  private readonly replayers: Replayer[];
  private arrival: { head: Cursor; at: number } | undefined;
  private progress: Record<string, RuleProgress> = {};
  private term: AbortSignal | undefined;
  private savedAt = 0;
  private readonly faults = new Map<string, string>();

  private constructor(
    private readonly stream: StreamStore,
    private readonly rules: Rules,
    readonly episodes: Episodes,
  ) {
    this.coverage = new Coverage(stream);
    this.replayers = rules.events.map((rule) => new Replayer(rule, stream));
  }

  static async open(stream: StreamStore, rules: Rules, notifier?: Notifier): Promise<AlertWatch> {
    const watch = new AlertWatch(stream, rules, new Episodes(stream, new Map(), notifier));
    await watch.load();
    return watch;
  }

  /** Goes on from where an earlier run, or another server, has come to. */
  async load(): Promise<void> {
    const records = await this.episodes.reload();
    const saved = new Map(Object.entries((records.get(PROGRESS) ?? {}) as Record<string, RuleProgress>));
    const progress = this.rules.events.map(({ name, signature }) => [
      name,
      saved.get(name)?.signature === signature
        ? saved.get(name)
        : { signature, cursor: null, horizon: null, owed: [] },
    ]);
    this.progress = Object.fromEntries(progress);
  }

  async run(inputs: () => InputStatus[], signal: AbortSignal, warn: Warn): Promise<void> {
    this.term = signal;
    const names = new Set([...this.rules.events, ...this.rules.health].map(({ name }) => name));
    for (const rule of this.episodes.rules)
      if (!names.has(rule)) await this.episodes.retire(rule, Date.now());
    const report = (name: string, error: unknown) => {
      const fault = `${this.stream.name}: the alert rule "${name}" cannot be judged: ${causeOf(error)}.`;
      if (this.faults.get(name) !== fault && !signal.aborted && !this.stream.problem) warn(fault);
      this.faults.set(name, fault);
    };
    while (!signal.aborted) {
      const began = performance.now();
      await this.tick(Date.now(), inputs(), report).catch((error: unknown) => report('any', error));
      const rest = Math.max(TICK_MS, Math.min(2 * SECOND, performance.now() - began));
      await sleep(rest, undefined, { signal }).catch(() => {});
    }
  }

  /** Evaluates everything that is stored, for a stream that has been read to its end. */
  async finish(now: number): Promise<void> {
    const { head } = this.stream;
    const changes = await this.changesAfter(null, head);
    const horizon = Math.max(now, ...changes.filter(([, to]) => to > now + GRAIN).map(([, to]) => to));
    await Promise.all(
      this.replayers.map((replayer) => this.evaluate(replayer, changes, horizon, head, now, Infinity)),
    );
  }

  /** Evaluates the present, and a share of whatever past is owed. A rule that fails does not stop the others. */
  async tick(
    now: number,
    inputs: InputStatus[],
    report: (rule: string, error: unknown) => void,
  ): Promise<void> {
    const { head } = this.stream;
    const { last: newest } = await this.coverage.update(now);
    if (this.arrival?.head !== head) this.arrival = { head, at: now };
    // Logs come late. The stream's own clock runs on from its newest event, unless that is long past.
    const lag = newest === null || now - newest > FRESH ? 0 : Math.max(0, this.arrival.at - newest);
    const changes = new Map<Cursor | null, Span[]>();
    for (const replayer of this.replayers) {
      const { cursor } = this.progress[replayer.rule.name]!;
      if (!changes.has(cursor))
        changes.set(cursor, await this.changesAfter(cursor ?? this.stream.origin, head));
      // While a backlog is read its past keeps changing, so only the present is evaluated.
      const share = isCatchingUp(inputs) ? 0 : 20;
      await this.evaluate(replayer, changes.get(cursor)!, now - lag, head, now, share).catch(
        (error: unknown) => report(replayer.rule.name, error),
      );
    }
    for (const rule of this.rules.health)
      await this.check(rule, { now, inputs, newest, arrived: this.arrival.at });

    if (Math.abs(now - this.savedAt) < SAVE_EVERY || this.term?.aborted) return;
    this.savedAt = now;
    await this.stream.putRecords(ALERTS, new Map([[PROGRESS, this.progress]]));
  }

  private async changesAfter(cursor: Cursor | null, through: Cursor): Promise<Span[]> {
    if (cursor === through) return [];
    const [{ panes = [] } = {}] = await this.stream.countPanes(
      { after: cursor ?? undefined, through },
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
    const { signature, horizon: evaluated, owed } = this.progress[rule.name]!;
    // Time that has been evaluated stays evaluated when a late batch sets the stream's clock back, but not if ours was wrong.
    const horizon = evaluated !== null && evaluated <= now ? Math.max(evaluated, clock) : clock;
    const spans = [
      ...owed,
      ...changes,
      [Math.min(evaluated ?? horizon, horizon) - rule.step, horizon] as Span,
    ];
    const edge = horizon - RECENT;
    const present = Math.max(edge, Math.min(...spans.filter(([, to]) => to > edge).map(([from]) => from)));
    const past = joined(
      spans.filter(([from]) => from < edge).map(([from, to]) => [from, Math.min(to, edge)]),
      rule.stretch / 4,
    );

    let findings = this.episodes.findings(rule.name);
    for (const span of [...past.splice(0, share), [present, horizon] as Span]) {
      findings = await replayer.replay(findings, span, horizon, head);
    }
    await this.episodes.update(
      rule,
      findings.filter(({ start }) => start <= horizon),
      (finding) => rule.describe(this.stream, finding),
      now,
      this.term,
    );
    this.progress[rule.name] = { signature, cursor: head, horizon, owed: past };
  }

  private async check(rule: HealthRule, intake: IntakeState): Promise<void> {
    const { now } = intake;
    const findings = this.episodes.findings(rule.name);
    const firing = findings.at(-1)?.end === null ? findings.pop() : undefined;
    const message = await rule.check(this.stream, intake, Boolean(firing));
    const same =
      message === undefined || (message === (firing?.facts ?? null) && now - (firing?.until ?? now) < MINUTE);
    const since = rule.name === 'silence' ? (intake.newest ?? now) : now;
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
