import type { Severity } from '../../../shared/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import type { Cursor, Selection, StreamStore } from '../../store/store.ts';

/** An incident as a rule sees it. Times are milliseconds. */
export type Finding<Facts extends Json = Json> = {
  /** What it is about, where a rule watches several things. */
  key: string | null;
  /** The route that it is confined to, if it is. */
  route?: string;
  /** It ended because its events stopped, and not because they were seen to recover. */
  lapsed?: true;
  start: number;
  end: number | null;
  since: number;
  until: number;
  facts: Facts;
};

/** An incident as people see it. */
export interface Description {
  message: string;
  status?: number;
  path?: string;
  /** What narrows a view to the cause. */
  filters: Filter[];
  /** What picks the events that went wrong, whatever their cause. `filters`, unless given. */
  affected?: Filter[];
}

/** Where an evaluation can look up what it has not loaded. */
export interface Context {
  stream: StreamStore;
  through: Cursor;
}

export interface Named {
  name: string;
  severity: Severity;
}

/**
 * A rule over stored events. Its findings depend on the events alone, and not on when or in what order they came, so
 * the same code runs live, replays a backlog and back-tests a file.
 */
export interface EventRule<Counts = unknown, Facts extends Json = Json> extends Named {
  /** Changes when its findings might. */
  signature: string;
  /** The findings of built-in rules that belong to one incident are one episode. */
  builtIn?: boolean;
  /** It is evaluated at multiples of this, on the events before that moment. */
  step: number;
  /** How far back events and findings bear on an evaluation. */
  memory: number;
  /** The longest stretch of time to load at once. */
  stretch: number;
  /** Whether counts from different selections add up. If so, a live evaluation loads only the new events. */
  additive: boolean;
  /** Whether missing events can raise it. If so, it waits for events that are usually late. */
  needsAllEvents?: boolean;
  load(stream: StreamStore, select: Selection): Promise<Counts>;
  /** Evaluates each step after `from` up to `to`. `findings` are as of `from`, oldest first, and are brought up to date. */
  evaluate(
    counts: Counts[],
    from: number,
    to: number,
    findings: Finding<Facts>[],
    context: Context,
  ): Promise<void> | void;
  describe(stream: StreamStore, finding: Finding<Facts>): Promise<Description>;
}
