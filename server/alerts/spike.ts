import type { Severity } from '../../shared/alerts.ts';
import { isAccessLog, statusColumn } from '../../shared/columns.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import type { PaneCounts } from '../store/store.ts';
import { atLeast, atMost } from './binomial.ts';
import { describeSpike, statusFilters, type Spike, type SpikeFacts } from './cause.ts';
import { countByKind, type KindCounts } from './kinds.ts';
import { PrefixSums } from './prefix-sums.ts';
import type { EventRule } from './rule.ts';

const STEP = 5 * SECOND;
const WINDOWS = [10 * SECOND, ...[1, 2, 5, 10, 30].map((minutes) => minutes * MINUTE)];
const MAX_WINDOW = 30 * MINUTE;
const UNLIKELY = 1e-6;
const MIN_SHARE = 0.02;
/** The baseline leaves out this much before the present, and before an episode: trouble may have begun in it. */
const LEAD = 5 * MINUTE;
const MIN_BASELINE = 50;
const RECOVERIES = [2 * MINUTE, 3 * MINUTE, 4 * MINUTE];

export interface SpikeSettings {
  /** The share of requests that is never a spike. */
  floor?: number;
  /** How many times its usual share is. */
  factor?: number;
  severity?: Severity;
}

/** The spike test for one class of status codes, over one stretch of time. */
class SpikeTest {
  constructor(
    private readonly family: string,
    private readonly settings: { floor: number; factor: number; needsBaseline: boolean },
    private readonly requests: PrefixSums,
    /** The class first, then each code. */
    private readonly errors: Map<string, PrefixSums>,
    private readonly findings: Spike[],
  ) {}

  run(from: number, to: number): void {
    const all = this.errors.get(this.family)!;
    for (let now = from + STEP; now <= to; now += STEP) {
      const last = this.findings.at(-1);
      if (last?.end === null) {
        if (this.isOver(last, now)) last.end = now;
        if (last.end !== null || now === to) this.measure(last, now);
      } else if (all.between(now - STEP, now) > 0 && this.raise(now, last?.end ?? -Infinity) && now === to) {
        this.measure(this.findings.at(-1)!, now);
      }
    }
  }

  /** The last hour, less `lead` and less earlier episodes: one outage must not excuse the next. */
  private baselineCount(timeline: PrefixSums, now: number, lead: number): number {
    let [count, to] = [0, now - lead];
    for (let i = this.findings.length - 1; i >= 0 && this.findings[i]!.end! > now - HOUR; i--) {
      count += timeline.between(this.findings[i]!.end!, to);
      to = Math.min(to, this.findings[i]!.start - LEAD);
    }
    return count + timeline.between(now - HOUR, to);
  }

  /** The highest share that is still no trouble. */
  private tolerated(errors: number, requests: number): number {
    const { floor, factor, needsBaseline } = this.settings;
    if (requests < MIN_BASELINE) return floor;
    const usual = errors / requests;
    const doubt = needsBaseline ? (3 * Math.sqrt(errors) + 6) / requests : 0;
    return Math.max(floor, Math.min(Math.max(factor * usual, usual + doubt), (1 + usual) / 2));
  }

  private raise(now: number, lastEnd: number): boolean {
    const { needsBaseline } = this.settings;
    const lead = needsBaseline && this.baselineCount(this.requests, now, LEAD) < MIN_BASELINE ? MINUTE : LEAD;
    const requests = this.baselineCount(this.requests, now, lead);
    if (needsBaseline && requests < MIN_BASELINE) return false;

    for (const [key, timeline] of this.errors) {
      if (timeline.between(now - STEP, now) === 0) continue;
      const tolerated = this.tolerated(this.baselineCount(timeline, now, lead), requests);
      for (const window of WINDOWS) {
        // What an episode has covered cannot raise the next.
        const from = Math.max(now - window, lastEnd);
        const [k, n] = [timeline.between(from, now), this.requests.between(from, now)];
        const excess = k - n * tolerated;
        // Short of three standard deviations nothing is that unlikely, and the exact test is spared.
        if (k < n * MIN_SHARE || excess <= 0 || excess ** 2 < 9 * n * tolerated * (1 - tolerated)) continue;
        const lately = now - Math.min(window, MINUTE);
        if (timeline.between(lately, now) <= this.requests.between(lately, now) * tolerated) continue;
        if (atLeast(k, n, tolerated) >= UNLIKELY) continue;

        const errors = [...this.errors].map(
          ([key, timeline]) => [key, this.baselineCount(timeline, now, lead)] as const,
        );
        const baseline = { requests, errors: Object.fromEntries(errors.filter(([, count]) => count > 0)) };
        const earliest = Math.max(now - MAX_WINDOW, lastEnd);
        const since = this.edge(timeline, (k / n + tolerated) / 2, now, earliest);
        this.findings.push({
          key: null,
          start: now,
          end: null,
          since,
          until: now,
          facts: { raisedBy: key, baseline, seen: [] },
        });
        return true;
      }
    }
    return false;
  }

  /** Over when errors are unremarkable again, and clearly fewer than in the incident; or few for four minutes. */
  private isOver({ start, since, facts: { baseline } }: Spike, now: number): boolean {
    // A site's own 4xx that last a day are its new normal.
    if (this.settings.needsBaseline && now - start >= DAY) return true;
    const incident = Math.max(since, now - MAX_WINDOW);
    return RECOVERIES.some((quiet) => {
      if (now - quiet < start) return false;
      const n = this.requests.between(now - quiet, now);
      return [...this.errors].every(([key, timeline]) => {
        const tolerated = this.tolerated(baseline.errors[key] ?? 0, baseline.requests);
        const k = timeline.between(now - quiet, now);
        if (quiet === RECOVERIES.at(-1) && k <= Math.max(1, n * tolerated)) return true;
        if (atLeast(k, n, tolerated) < 0.15) return false;
        const share = timeline.between(incident, now - quiet) / this.requests.between(incident, now - quiet);
        // An incident is often raised at its worst, so it must be clearly below a milder one too.
        const milder = Math.min(share, Math.max(4 * tolerated, share / 2));
        return share > tolerated ? atMost(k, n, milder) < UNLIKELY : k <= n * tolerated;
      });
    });
  }

  private measure(spike: Spike, now: number): void {
    const { raisedBy, baseline } = spike.facts;
    const timeline = this.errors.get(raisedBy) ?? this.errors.get(this.family)!;
    const from = Math.max(spike.since, now - MAX_WINDOW);
    const [k, n] = [timeline.between(from, now), this.requests.between(from, now)];
    const tolerated = this.tolerated(baseline.errors[raisedBy] ?? 0, baseline.requests);
    spike.until = this.edge(timeline, Math.min((k / (n || 1) + tolerated) / 2, 3 * tolerated), from, now);
    spike.facts = { ...spike.facts, seen: [n, this.errors.get(this.family)!.between(from, now)] };
  }

  /** Going from `anchor` towards `limit`, the moment up to which errors are furthest above the share `level`. */
  private edge(errors: PrefixSums, level: number, anchor: number, limit: number): number {
    const step = limit < anchor ? -STEP : STEP;
    let [best, most] = [anchor + step, 0];
    for (let at = anchor + step; (limit - at) * step >= 0; at += step) {
      const [from, to] = step > 0 ? [anchor, at] : [at, anchor];
      const excess = errors.between(from, to) - level * this.requests.between(from, to);
      if (excess > most) [best, most] = [at, excess];
    }
    return best;
  }
}

/** Watches a class of status codes, and each code in it. Many sites live with a third of 404s, so 4xx needs a baseline. */
export function spikeRule(
  family: '4xx' | '5xx',
  given: SpikeSettings = {},
): EventRule<(KindCounts & { failed: PaneCounts[] })[], SpikeFacts> {
  const server = family === '5xx';
  const { floor = server ? 0.01 : 0.05, factor = 2, severity = server ? 'critical' : 'warning' } = given;
  const settings = { floor, factor, needsBaseline: !server };
  return {
    name: family,
    severity,
    signature: JSON.stringify(settings),
    step: STEP,
    memory: HOUR,
    stretch: 10 * DAY,
    async load(stream, select) {
      if (!isAccessLog(stream.columns)) return [];
      const by = statusColumn(stream.columns)!;
      const withFailures = async (kind: KindCounts) => ({
        ...kind,
        failed: await stream.countPanes(
          { ...select, filters: [...kind.filters, statusFilters(family, by)] },
          STEP,
          by,
        ),
      });
      return Promise.all((await countByKind(stream, select, STEP)).map(withFailures));
    },
    evaluate(counts, from, to, findings) {
      const timelineOf = (parts: PaneCounts[]) => new PrefixSums(parts, from - HOUR, to, STEP);
      for (const kind of new Set([...counts.flat(), ...findings].map(({ key }) => key))) {
        const parts = counts.flat().filter(({ key }) => key === kind);
        const [failed, own] = [
          parts.flatMap(({ failed }) => failed),
          findings.filter(({ key }) => key === kind),
        ];
        if (failed.length === 0 && own.at(-1)?.end !== null) continue;
        const errors = new Map<string, PrefixSums>([[family, timelineOf(failed)]]);
        for (const code of new Set(failed.map(({ key }) => key!).sort())) {
          errors.set(code, timelineOf(failed.filter(({ key }) => key === code)));
        }
        const before = own.length;
        new SpikeTest(
          family,
          settings,
          timelineOf(parts.flatMap(({ requests }) => requests)),
          errors,
          own,
        ).run(from, to);
        for (const found of own.slice(before)) findings.push(Object.assign(found, { key: kind }));
      }
      findings.sort((a, b) => a.start - b.start);
    },
    describe: (stream, spike) => describeSpike(stream, family, spike),
  };
}
