import type { Exception } from '../../../shared/api/alerts.ts';
import { EXCEPTION, LOG_SOURCE } from '../../../shared/columns.ts';
import { parseFilter } from '../../../shared/filter.ts';
import { isAccessLog } from '../../../shared/meaning.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import type { Cursor, StreamStore } from '../../store/store.ts';
import { exceptionBehind, hasExceptions } from '../cause/exception.ts';
import type { Neighbours } from '../episodes/covered.ts';
import type { Episodes } from '../episodes/episodes.ts';
import { builtInRule } from '../rules/registry.ts';
import type { Description, EventRule, Finding } from '../rules/rule.ts';

const EVERY = 2 * SECOND;
/** After a start, this many of the latest findings are looked at again. */
const MAX_LOOKED_AT = 50;

/** Names the exceptions behind a stream's failures, from any stream's stack traces, whichever log is written first. */
export class ExceptionWatch {
  private readonly due = new Set<string>();
  private readonly cursors = new Map<StreamStore, Cursor>();
  private at = -Infinity;

  constructor(
    private readonly stream: StreamStore,
    private readonly episodes: Episodes,
    private readonly neighbours: Neighbours = () => [],
  ) {}

  /** Adds the exception that is known by now, so that the first notification has it. */
  async describe(
    { name, builtIn }: EventRule,
    finding: Finding,
    description: Description,
  ): Promise<Description> {
    return builtIn && builtInRule(name)?.failures
      ? { ...description, exception: await this.find(finding, description) }
      : description;
  }

  /** Looks again where stack traces have come since. With `all`, nothing is left for a later turn. */
  async update(now: number, all = false): Promise<void> {
    const { logs } = this;
    if (logs.length === 0 || Math.abs(now - this.at) < EVERY) return;
    this.at = now;
    const findings = this.episodes
      .failures()
      .slice(all ? 0 : -MAX_LOOKED_AT)
      .reverse();
    for (const log of logs) {
      const [after, through] = [this.cursors.get(log), log.head];
      this.cursors.set(log, through);
      if (after === through || findings.length === 0) continue;
      const { first, last } = await log.extent(
        { after, through, filters: [[{ field: EXCEPTION, op: '!=', value: null }]] },
        now + DAY,
      );
      for (const { id, finding } of findings)
        if (first !== null && first < finding.until + MINUTE && last! > finding.since - HOUR)
          this.due.add(id);
    }
    for (const { id, finding, description } of findings
      .filter(({ id }) => this.due.has(id))
      .slice(0, all ? undefined : 5)) {
      // Retention may have removed the log that named one.
      const exception =
        (await this.find(finding, description)) ?? (finding.end === null ? undefined : description.exception);
      await this.episodes.nameException(id, exception);
      this.due.delete(id);
    }
  }

  private get logs(): StreamStore[] {
    // Failures that are a log's own are explained by that log.
    const others = isAccessLog(this.stream.columns) ? this.neighbours().map(({ store }) => store) : [];
    return [...new Set([this.stream, ...others])].filter(hasExceptions);
  }

  /** A long incident is explained by its beginning. */
  private async find(
    { since, until }: Finding,
    { causes = [], affected, filters }: Description,
  ): Promise<Exception | undefined> {
    const { stream, logs } = this;
    const source =
      causes.map((text) => parseFilter(text)!).find(({ field }) => field === LOG_SOURCE)?.value ?? undefined;
    return logs.length > 0
      ? exceptionBehind(
          {
            stream,
            since,
            until: Math.min(until, since + 30 * MINUTE),
            filters: affected ?? filters,
            source,
          },
          logs,
        )
      : undefined;
  }
}
