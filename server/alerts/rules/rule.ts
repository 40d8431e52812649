import type { Exception, Resolution, Severity, WatchedTile } from '../../../shared/api/alerts.ts';
import type { InputStatus } from '../../../shared/api/sources.ts';
import type { Column, Json } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import type { Cursor, Selection, StreamStore } from '../../store/store.ts';

/** An incident as a rule sees it. Times are milliseconds. */
export type Finding<Facts extends Json = Json> = {
  /** What it is about, where a rule watches several things. */
  key: string | null;
  /** The route that it is confined to, or a prefix such as `/img/*`, if it is. */
  route?: string;
  /** When the same requests were last seen to work. The trouble began between then and `since`. */
  workedAt?: number;
  /** Things work again, but have not for long enough to end it. */
  isRecovering?: true;
  /** It ended because its events stopped, and not because they were seen to recover. */
  lapsed?: true;
  /** Why it ended, if it neither recovered nor lapsed. */
  resolution?: Resolution;
  start: number;
  end: number | null;
  since: number;
  until: number;
  facts: Facts;
};

/** A finding that is raised at `start`, about trouble that began at `since`. */
export function newFinding<Facts extends Json>(
  { key = null, route, since, start }: { key?: string | null; route?: string; since: number; start: number },
  facts: Facts,
): Finding<Facts> {
  return { key, ...(route !== undefined && { route }), start, end: null, since, until: start, facts };
}

export function setRecovering(finding: Finding, isRecovering: boolean): void {
  if (isRecovering && finding.end === null) finding.isRecovering = true;
  else delete finding.isRecovering;
}

export type RouteShare = { route: string; share: number };

/** What other logs say of some failures. */
export interface Culprit {
  exception?: Exception;
  /** Fixed words for what the web server's error log says, such as that the upstream timed out. */
  reason?: string;
}

/** An incident as people see it. */
export interface Description extends Culprit {
  message: string;
  status?: number;
  /** The route or prefix that stands out. */
  path?: string;
  /** The routes with a large share of its failures. Only a finding that covers all routes has them. */
  mainRoutes?: RouteShare[];
  /** Under a prefix: the routes with a twentieth of its failures, and those with a fifth. */
  siblings?: { listed: string[]; main: string[] };
  /** What narrows a view to the cause. */
  filters: Filter[];
  /** What picks the events that went wrong, whatever their cause. `filters`, unless given. */
  affected?: Filter[];
  /** What picks the events that those are a share of, where its message gives a share. */
  among?: Filter[];
  /** When it rose to its present level, if that was well after it began. */
  worseSince?: number;
  /** How wide it is, and up to how wide it would still be the same trouble to someone who has seen it now. */
  extent?: [now: number, sameUpTo: number];
  /** Values that stand out among its events, as filters in text. Findings that have one in common share a cause. */
  causes?: string[];
  /** Nothing at all was served, whichever route its finding follows. */
  isOutage?: boolean;
  /** Requests were failing when its exception was thrown, so an episode about those may follow. */
  hasFailedRequests?: boolean;
  /** Its message is shown as it was stored, with nothing added. */
  isFinal?: boolean;
  missing?: string[];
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
  /** If they do not, the least time from one evaluation to the next. */
  every?: number;
  /** Whether missing events can raise it. If so, it waits for events that are usually late. */
  needsAllEvents?: boolean;
  /** Whether it raises only at the end of a step that had events, so that a quiet stream needs no evaluating. */
  needsEvents?: boolean;
  /** Whether its findings remember their furthest value. */
  keepsPeak?: boolean;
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

/** The state of a stream's intake at one moment. */
export interface IntakeState {
  now: number;
  inputs: InputStatus[];
  /** The time of the newest event, and when by the clock the last one came. */
  newest: number | null;
  arrived: number;
  /** How late events usually come. */
  delay: number;
  diskWarning?: string;
}

/** A rule about the intake itself. It goes by the clock, so it has no past to replay. */
export interface HealthRule extends Named {
  /** The tab that shows the cause. */
  tab?: 'sources';
  /** When the trouble began, if that was before it was noticed. */
  since?(intake: IntakeState): number;
  /** What is wrong, or null if nothing is. Undefined leaves things as they are, as just after a start. */
  check(stream: StreamStore, intake: IntakeState, firing: boolean): Promise<string | null | undefined>;
}

/** What the configuration can say of a built-in rule. */
export interface Tuning {
  /** The share that is never trouble. */
  floor?: number;
  /** How many times the usual is. */
  factor?: number;
  after?: number;
  severity?: Severity;
}

/** A rule that every stream has. The configuration's schema and the list of rules follow from it. */
export interface BuiltInRule {
  description: string;
  /** What can be set, beside its severity. */
  keys: Exclude<keyof Tuning, 'severity'>[];
  /** Whether a stream has the fields that it needs. Without it, every stream does. */
  appliesTo?(columns: Column[]): boolean;
  /** The tiles that show what it watches. They take its colour and word while it is firing. */
  tile?(columns: Column[]): Omit<WatchedTile, 'severity'>;
  /** Users could choose its name before this rule had it. A rule of theirs that has it keeps working, in this one's place. */
  replaceable?: boolean;
  /** Whose failures it finds. Other logs may name their cause, and failed requests cover an application's failed events. Refusals throw no exception. */
  failures?: 'requests' | 'refusals' | 'events';
  /** It is off unless the configuration turns it on. */
  isOptIn?: boolean;
  /** Each of its findings is about one exception, and gives way to an episode about the failures that this causes. */
  followsException?: boolean;
  /** It finds that events have stopped coming. Such a finding shares no cause, and its examples are the last events before it. */
  findsAbsence?: boolean;
  /** Its events count as hit only if it is the rule that heads the episode. */
  isSecondary?: boolean;
  create(tuning: Tuning): EventRule | HealthRule;
}
