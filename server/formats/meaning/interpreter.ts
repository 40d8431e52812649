import { KIND_FIELDS } from '../../../shared/columns.ts';
import type { Interpretation } from '../../../shared/roles.ts';
import type { Declared } from '../../events/batch.ts';
import type { Fields, Row } from '../../events/row.ts';
import { clipped } from '../../runtime/text.ts';
import type { FieldType, Output } from '../layouts/field-types.ts';
import type { Parser } from '../syntax/format.ts';
import { unitOfScale } from '../values/durations.ts';
import { isEvidentTime, TimeFinder, timeIn, type TimeOrigin } from '../values/event-time.ts';
import { textOf } from '../values/flatten.ts';
import type { ParseContext } from '../values/settings.ts';
import { inferRoles, type Inferred } from './infer.ts';
import { applyPlan, outputsOf, planFor, type Plan } from './plan.ts';
import { SCHEMAS } from './schemas/registry.ts';
import type { Schema } from './schemas/schema.ts';

/** Roles that are still missing are looked for until this many events of a kind have been seen, and in any with new fields. */
const SETTLED_AFTER = 16;
const MAX_KINDS = 50;
const MAX_PLANS = 500;
const MAX_SAMPLE = 200;
export const SERVER_MESSAGE = 'this is a message of the server, not a request';

/** What has been decided about an input's events. The time's part of it is at the top, where the first release had it. */
export type RecordState = TimeOrigin & {
  kinds?: Record<string, Inferred>;
  /** The line of the first request, where lines of the program's own come before it. */
  firstRequest?: number;
};

/** The fields whose values, and not only their presence, choose a plan. */
const DECIDING = [...new Set([...KIND_FIELDS, 'operationName'])];

const schemaOf = (fields: Fields): Schema | undefined =>
  SCHEMAS.find(({ signature }) =>
    signature.every((group) =>
      group.some((sign) =>
        typeof sign === 'string' ? Object.hasOwn(fields, sign) : sign[1].test(String(fields[sign[0]])),
      ),
    ),
  );

function kindOf(fields: Fields): string {
  const field = KIND_FIELDS.find((name) => typeof fields[name] === 'string');
  const value = field === 'metricName' ? 'Metrics' : fields[field ?? ''];
  return typeof value === 'string' && value.length <= 100 ? value : '';
}

/** Caddy writes such a line beside the access line of a request that has failed. */
const isErrorEcho = ({ logger }: Fields): boolean =>
  typeof logger === 'string' && /^http\.log\.error(\.|$)/.test(logger);

/** Makes events of records whose fields have names: finds their time and their roles, by kind. */
export class RecordInterpreter {
  /** Goes up whenever a decision is added to. */
  revision = 0;
  declared: Declared | undefined;
  readonly times: TimeFinder;
  private readonly kinds: Map<string, Inferred>;
  private readonly firstRequest: number | undefined;
  private readonly samples = new Map<string, Fields[]>();
  private readonly plans = new Map<string, Plan>();
  private readonly examples = new Map<string, { plan: Plan; fields: Fields; time: string | null }>();
  private last: Plan | undefined;

  constructor(
    private readonly context: ParseContext,
    state: RecordState | null = null,
  ) {
    const { kinds = {}, firstRequest, ...origin } = state ?? { field: null };
    this.times = new TimeFinder(context, state && origin);
    this.kinds = new Map(Object.entries(kinds));
    this.firstRequest = firstRequest;
  }

  /** The state to begin an input with, from its first records and their lines. */
  static learn(records: { fields: Fields; line: number }[], context: ParseContext): RecordState {
    const learner = new RecordInterpreter(context);
    const sample = records.slice(0, MAX_SAMPLE);
    const shapes = new Map<string, Fields[]>();
    for (const { fields } of sample) {
      const shape = `${kindOf(fields)}\0${Object.keys(fields).sort().join()}`;
      (shapes.get(shape) ?? shapes.set(shape, []).get(shape)!).push(fields);
    }
    for (const alike of [...shapes.values()].sort((a, b) => b.length - a.length))
      learner.infer(kindOf(alike[0]!), alike);
    const plans = sample.map(({ fields }) => learner.planOf(fields));
    const first = plans.findIndex(({ isRequest }) => isRequest);
    const server = plans.find(({ schema }) => schema?.hasMessages)?.schema;
    const startsUp =
      first > 0 &&
      plans.filter(({ isRequest }) => isRequest).length >= (plans.length - first) / 2 &&
      sample
        .slice(0, first)
        .every(
          ({ fields }) =>
            !schemaOf(fields) && Object.keys(fields).some((name) => /^(msg|message|@mt?|event)$/i.test(name)),
        );
    return {
      field: null,
      kinds: Object.fromEntries(learner.kinds),
      dialect: server?.name,
      firstRequest: startsUp ? sample[first]!.line : undefined,
    };
  }

  get state(): RecordState {
    return {
      field: null,
      ...this.times.origin,
      kinds: Object.fromEntries(this.kinds),
      firstRequest: this.firstRequest,
    };
  }

  /** `fields` becomes the event. Returns the reason if it is none. */
  interpret(fields: Fields, line = Infinity): Row | string {
    const { times } = this;
    const plan = (this.last = this.planOf(fields));
    const server = times.origin?.dialect;
    const amongRequests =
      'level' in fields &&
      !plan.schema &&
      SCHEMAS.some(({ name, hasMessages }) => hasMessages && name === server);
    if (isErrorEcho(fields) || amongRequests || (!plan.isRequest && line < (this.firstRequest ?? 0)))
      return SERVER_MESSAGE;
    if (plan.declared) this.declared = plan.declared;
    const kind = this.keyOf(fields);
    const known = this.examples.get(kind);
    const example =
      known && (known.plan === plan || known.plan.isRequest || !plan.isRequest) ? undefined : { ...fields };
    const row = times.stamp(applyPlan(plan, fields), {
      usual: plan.time,
      otherwise: this.kinds.get(kind)?.time,
      dateOrder: plan.schema?.dateOrder,
      dialect: plan.isRequest || !server ? plan.schema?.name : undefined,
    });
    if (example) this.examples.set(kind, { plan, fields: example, time: times.origin!.field });
    return row;
  }

  /**
   * For the record that was interpreted last, given afresh: what each field fills, and the fields that must stay as
   * they are for that to hold. Nothing if the scanner cannot do the same.
   */
  outputs(fields: Fields, own: FieldType): { outputs: Map<string, Output[]>; fixed: string[] } | undefined {
    const [plan, origin, kind] = [this.last!, this.times.origin!, this.keyOf(fields)];
    const { field: time } = origin;
    const isSettling = (this.samples.get(kind)?.length ?? SETTLED_AFTER) < SETTLED_AFTER;
    const isFirstChoice = time === this.times.firstChoice(fields, plan.time, this.kinds.get(kind)?.time);
    // A date alone, and a US date from Azure, are read by rules that the scanner does not have.
    const isPlain =
      time === null ||
      (!/^date$|seconds$/i.test(time) && /^\d{4}-.*:|^\d{10}|^\d\d\/[A-Z]/.test(String(fields[time])));
    const outputs = !isSettling && isFirstChoice && isPlain && outputsOf(plan, fields, own);
    if (!outputs) return undefined;
    const ownTime = outputs.get('time')?.find(({ column }) => column === 'time');
    if (ownTime) ownTime.column = 'extra_time';
    if (time === 'time')
      outputs.set(
        time,
        outputs.get(time)!.filter((output) => output !== ownTime),
      );
    if (time !== null) outputs.get(time)!.push({ type: 'anyTime', column: 'time', required: true });
    const deciding = plan.schema?.dateOrder ? DECIDING : KIND_FIELDS;
    return { outputs, fixed: [...deciding, 'logger'].filter((name) => Object.hasOwn(fields, name)) };
  }

  /** One entry for each kind of event that has been seen. */
  describe(): Interpretation[] {
    return [...this.examples].map(([kind, { plan, fields, time }]) => {
      const exampleOf = (field: string) =>
        fields[field] === null || fields[field] === undefined
          ? undefined
          : clipped(textOf(fields[field]), 80);
      const { duration } = plan.schema ?? {};
      const roles: Interpretation['roles'] = plan.assignments.flatMap(
        ({ slot, fields: [field = ''], output }) => {
          const unit =
            slot === 'duration' ? (unitOfScale(output?.scale) ?? (output ? 'as written' : 'ms')) : undefined;
          const filled =
            slot === 'request' ? (['method', 'path'] as const) : slot === 'bytes_sent' ? [] : [slot];
          return filled.map((role) => ({ role, field, unit, example: exampleOf(field) }));
        },
      );
      if (duration && 'from' in duration)
        roles.push({ role: 'duration', field: `${duration.from} to ${duration.to}` });
      if (time !== null) roles.unshift({ role: 'time', field: time, example: exampleOf(time) });
      const timed =
        roles.some(({ role }) => role === 'duration') || this.context.roles?.duration !== undefined;
      return {
        kind: kind || undefined,
        layout: plan.schema?.name,
        roles: [...new Map(roles.map((role) => [role.role, role])).values()],
        unclear: timed ? [] : (this.kinds.get(kind)?.unclear ?? []),
      };
    });
  }

  private keyOf(fields: Fields): string {
    const kind = kindOf(fields);
    return this.kinds.has(kind) || this.kinds.size < MAX_KINDS ? kind : '';
  }

  private planOf(fields: Fields): Plan {
    const kind = this.keyOf(fields);
    if (!this.kinds.has(kind)) this.samples.set(kind, []);
    const sample = this.samples.get(kind);
    if (sample && sample.length < SETTLED_AFTER) {
      sample.push({ ...fields });
      // At 1, 2, 4, 8 and 16.
      if ((sample.length & (sample.length - 1)) === 0) this.infer(kind, sample);
    }
    const shape = `${kind}\0${fields.operationName === 'ApplicationGatewayAccess'}\0${Object.keys(fields).join('\0')}`;
    let plan = this.plans.get(shape);
    if (plan) return plan;
    if (this.plans.size >= MAX_PLANS) this.plans.clear();
    this.infer(kind, [fields]);
    this.plans.set(
      shape,
      (plan = planFor(fields, schemaOf(fields), this.kinds.get(kind)!, this.context.roles)),
    );
    return plan;
  }

  /** Adds the roles that a kind still lacks. One that it has is never changed, so that no restart changes its mind. */
  private infer(kind: string, records: Fields[]): void {
    const [schema, before] = [schemaOf(records[0]!), this.kinds.get(kind)];
    const found = inferRoles(
      records,
      this.context,
      schema?.slots?.some(([slot, field]) => slot === 'status' && field),
    );
    const evident = Object.entries(records[0]!).some(
      ([name, value]) => isEvidentTime(name) && timeIn(value, { dateOrder: 'mdy' }) !== undefined,
    );
    // A unit that one sample could not tell is not taken from a single later value.
    if (before?.unclear.length && records.length === 1) delete found.slots.duration;
    const after: Inferred = {
      slots: { ...found.slots, ...before?.slots },
      time: before?.time ?? (evident ? undefined : found.time),
      line: before?.line ?? found.line,
      unclear: before?.unclear.length ? before.unclear : found.unclear,
    };
    const sizeOf = ({ slots, time, line, unclear }: Inferred) =>
      Object.keys(slots).length + [time, line].filter(Boolean).length + unclear.length;
    if (before && sizeOf(after) === sizeOf(before)) return;
    this.kinds.set(kind, after);
    this.plans.clear();
    this.examples.delete(kind);
    this.revision++;
  }
}

/** The parts of a parser that an interpreter answers for. */
export const reportsOf = (
  interpreter: RecordInterpreter,
): Pick<Parser, 'revision' | 'declared' | 'timeOrigin' | 'interpret'> => ({
  revision: () => interpreter.revision,
  declared: () => interpreter.declared,
  timeOrigin: () => interpreter.times.origin,
  interpret: () => interpreter.describe(),
});
