import { EXCEPTION, LOG_SOURCE } from '../../../shared/columns.ts';
import { parseFilter, type Filter } from '../../../shared/filter.ts';
import { statusColumn } from '../../../shared/meaning.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import { countsOf } from '../../store/query/panes.ts';
import type { Cursor, StreamStore } from '../../store/store.ts';
import { exceptionBehind, hasExceptions } from '../cause/exception.ts';
import { reasonBehind } from '../cause/reason.ts';
import { logsBeside, siteOf, type Neighbours } from '../episodes/covered.ts';
import type { Episodes } from '../episodes/episodes.ts';
import { builtInRule } from '../rules/registry.ts';
import type { Culprit, Description, EventRule, Finding } from '../rules/rule.ts';

const EVERY = 2 * SECOND;
/** After a start, this many of the latest findings are looked at again. */
const MAX_LOOKED_AT = 50;
/** Failures are matched with other logs over this much of their end, and of their beginning. */
const [LATELY, MATCHED] = [2 * MINUTE, 30 * MINUTE];
const SAME_MOMENT = 10 * SECOND;
const THROWN: Filter = { field: EXCEPTION, op: '!=', value: null };

/** Names what is behind a stream's failures, from stack traces and the web server's error log, whichever log is written first. */
export class CulpritWatch {
  private readonly due = new Set<string>();
  private readonly cursors = new Map<StreamStore, Cursor>();
  private at = -Infinity;

  constructor(
    private readonly stream: StreamStore,
    private readonly episodes: Episodes,
    private readonly neighbours: Neighbours = () => [],
  ) {}

  /** Adds what is known by now, so that the first notification has it. */
  async describe(
    { name, builtIn }: EventRule,
    finding: Finding,
    description: Description,
  ): Promise<Description> {
    const rule = builtIn ? builtInRule(name) : undefined;
    if (rule?.followsException)
      return { ...description, hasFailedRequests: await this.hasFailedRequests(finding) };
    return rule?.failures
      ? { ...description, ...(await this.find(name, finding, description)) }
      : description;
  }

  /** Looks again where stack traces or errors have come since. With `all`, nothing is left for a later turn. */
  async update(now: number, all = false): Promise<void> {
    const { errorLog } = this;
    const logs = new Set([...this.traceLogs, ...(errorLog ? [errorLog] : [])]);
    if (logs.size === 0 || Math.abs(now - this.at) < EVERY) return;
    this.at = now;
    const findings = this.episodes
      .failures()
      .slice(all ? 0 : -MAX_LOOKED_AT)
      .reverse();
    for (const log of logs) {
      const [after, through] = [this.cursors.get(log), log.head];
      this.cursors.set(log, through);
      if (after === through || findings.length === 0) continue;
      const filters = [log === errorLog ? [] : [THROWN]];
      const { first, last } = await log.extent({ after, through, filters }, now + DAY);
      for (const { id, finding } of findings)
        if (first !== null && first < finding.until + MINUTE && last! > finding.since - HOUR)
          this.due.add(id);
    }
    for (const { id, rule, finding, description } of findings
      .filter(({ id }) => this.due.has(id))
      .slice(0, all ? undefined : 5)) {
      await this.episodes.nameCulprit(id, await this.find(rule, finding, description));
      this.due.delete(id);
    }
  }

  private async hasFailedRequests({ since }: Finding): Promise<boolean> {
    const site = siteOf(this.stream, this.neighbours());
    const field = site && statusColumn(site.columns);
    if (!field) return false;
    const filters = [[{ field, op: '>=', value: '500' } as const]];
    return (
      (await countsOf(site, [{ filters, since: since - SAME_MOMENT, until: since + SAME_MOMENT }]))[0]! > 0
    );
  }

  private get errorLog(): StreamStore | undefined {
    return this.neighbours().find(({ errorsOf }) => errorsOf === this.stream.name)?.store;
  }

  private get traceLogs(): StreamStore[] {
    return logsBeside(this.stream, this.neighbours()).filter(hasExceptions);
  }

  /** An incident that goes on is explained by its last minutes if it can be, and else by its beginning. */
  private async find(
    rule: string,
    { key, route, since, until, end }: Finding,
    { causes = [], affected, filters, status }: Description,
  ): Promise<Culprit> {
    const { stream, traceLogs, errorLog } = this;
    const source =
      causes.map((text) => parseFilter(text)!).find(({ field }) => field === LOG_SOURCE)?.value ?? undefined;
    const rivals = this.episodes
      .failures()
      .filter((other) => other.rule === rule && (other.finding.route !== route || other.finding.key !== key))
      .filter(({ finding }) => finding.since <= until + MINUTE && finding.until >= since - MINUTE)
      .map(({ finding, description }) => ({ onset: finding.since, filters: description.affected ?? [] }));
    const trouble = {
      stream,
      onset: since,
      since,
      until,
      filters: affected ?? filters,
      source,
      status,
      rivals,
    };
    const spans = [
      ...(end === null && until - since > 2 * LATELY ? [{ since: until - LATELY }] : []),
      { until: Math.min(until, since + MATCHED) },
    ];
    const mayThrow = traceLogs.length > 0 && builtInRule(rule)!.failures !== 'refusals';
    const found: Culprit = {};
    for (const span of spans) {
      found.exception = mayThrow ? await exceptionBehind({ ...trouble, ...span }, traceLogs) : undefined;
      found.reason = errorLog && (await reasonBehind({ ...trouble, ...span }, errorLog));
      if (found.exception ?? found.reason) break;
    }
    return found;
  }
}
