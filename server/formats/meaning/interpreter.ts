import type { Interpretation } from '../../../shared/api/sources.ts';
import { WEIGHT } from '../../../shared/columns.ts';
import { KIND_FIELDS, kindOfRecord } from '../../../shared/kinds.ts';
import type { Declared } from '../../events/batch.ts';
import { holdsId, type Fields, type Row } from '../../events/row.ts';
import type { FieldType, Output } from '../layouts/field-types.ts';
import { TimeFinder, type TimeOrigin } from '../values/event-time.ts';
import { declaredAfter } from '../values/request.ts';
import type { ParseContext } from '../values/settings.ts';
import { describeMeaning, type Example } from './describe.ts';
import { FIRM, noEvidence, observe, observeMessage, type Evidence } from './evidence.ts';
import { inferRoles, observed, type Observed } from './infer.ts';
import { meaningOf, outputsOf, withRoles, type RecordMeaning } from './meaning.ts';
import { SCHEMAS } from './schemas/registry.ts';
import { decidingFields, follows, mayFollow, type Schema } from './schemas/schema.ts';

const MAX_KINDS = 50;
const MAX_SHAPES = 500;
const MAX_FIELDS = 1000;
/** Names that hold ids are keys used as data, and few of those are worth observing. */
const MAX_ID_FIELDS = 100;
const LOOK_AHEAD = 200;
const SERVER_MESSAGE = 'this is a message of the server, not a request';

/** What is known about an input's events. */
export type RecordState = TimeOrigin & {
  /** By kind, then by field. */
  evidence?: Record<string, [field: string, evidence: Evidence][]>;
  /** How many of the coming records are in the evidence already, from a look ahead. */
  ahead?: number;
  /** The line of the first request, where a logger's start-up lines come before it. */
  firstRequest?: number;
};

/** The records of one kind that have the same fields. */
interface Shape {
  /** The schemas that have these fields, among which the values choose. */
  schemas: Schema[];
  meanings: Map<Schema | undefined, RecordMeaning>;
}

/** Caddy writes such a line beside the access line of a request that has failed. */
const isErrorEcho = ({ logger }: Fields): boolean =>
  typeof logger === 'string' && /^http\.log\.error(\.|$)/.test(logger);

const isLoggersLine = (fields: Fields): boolean =>
  Object.keys(fields).some((name) => /^(msg|message|@mt?)$/i.test(name));

/**
 * Makes events of records whose fields have names. A record's meaning follows from which fields it has, and from the
 * first values that each of those has had in its kind. It is worked out again until those are firm.
 */
export class RecordInterpreter {
  /** Goes up whenever a meaning may have changed. */
  revision = 0;
  declared: Declared | undefined;
  readonly times: TimeFinder;
  private readonly kinds: Map<string, Map<string, Evidence>>;
  private readonly firstRequest: number | undefined;
  private ahead: number;
  private readonly shapes = new Map<string, Shape>();
  private readonly examples = new Map<string, Example>();
  private last: { meaning: RecordMeaning; shape: Shape } | undefined;
  private lastDeclaring: RecordMeaning | undefined;
  private saved: RecordState['evidence'];

  constructor(
    private readonly context: ParseContext,
    state: RecordState | null = null,
  ) {
    const { evidence = {}, ahead = 0, firstRequest, field = null, unread, dialect } = state ?? {};
    this.times = new TimeFinder(context, state && { field, unread, dialect });
    this.kinds = new Map(
      Object.entries(structuredClone(evidence)).map(([kind, fields]) => [kind, new Map(fields)]),
    );
    [this.ahead, this.firstRequest] = [ahead, firstRequest];
  }

  /** The state to begin an input with, from its first records and their lines. */
  static learn(records: { fields: Fields; line: number }[], context: ParseContext): RecordState {
    const learner = new RecordInterpreter(context);
    const sample = records.slice(0, LOOK_AHEAD);
    for (const { fields } of sample) learner.observe(fields, true);
    const meanings = sample.map(({ fields }) => learner.meaningFor(fields));
    const first = meanings.findIndex(({ isRequest }) => isRequest);
    const startsUp =
      first > 0 &&
      meanings.filter(({ isRequest }) => isRequest).length >= (meanings.length - first) / 2 &&
      sample.slice(0, first).every(({ fields }, at) => !meanings[at]!.schema && isLoggersLine(fields));
    return {
      ...learner.state,
      ahead: sample.length,
      dialect: meanings.find(({ schema }) => schema?.hasMessages)?.schema!.name,
      firstRequest: startsUp ? sample[first]!.line : undefined,
    };
  }

  get state(): RecordState {
    this.saved ??= structuredClone(
      Object.fromEntries([...this.kinds].map(([kind, fields]) => [kind, [...fields]])),
    );
    return {
      field: null,
      ...this.times.origin,
      evidence: this.saved,
      ahead: this.ahead,
      firstRequest: this.firstRequest,
    };
  }

  /** `fields` becomes the event. Returns the reason if it is none. */
  interpret(fields: Fields, line = Infinity): Row | string {
    const { times } = this;
    if (this.ahead === 0) this.observe(fields);
    else if (--this.ahead === 0) this.revision++;
    const meaning = this.meaningFor(fields);
    const { schema, isRequest } = meaning;
    const server = times.origin?.dialect;
    const amongRequests =
      'level' in fields &&
      !schema &&
      !isRequest &&
      SCHEMAS.some(({ name, hasMessages }) => hasMessages && name === server);
    if (isErrorEcho(fields) || amongRequests || (!isRequest && line < (this.firstRequest ?? 0)))
      return SERVER_MESSAGE;

    if (meaning.declared && meaning !== this.lastDeclaring)
      [this.declared, this.lastDeclaring] = [declaredAfter(this.declared, meaning.declared), meaning];
    const kind = this.keyOf(fields);
    const known = this.examples.get(kind)?.meaning;
    const example =
      known && (known === meaning || (known.isRequest && !isRequest)) ? undefined : { ...fields };
    const row = times.stamp(withRoles(meaning, fields), {
      usual: meaning.time,
      otherwise: meaning.likelyTime,
      dateOrder: schema?.dateOrder,
      dialect: isRequest || !server ? schema?.name : undefined,
    });
    if (example) this.examples.set(kind, { meaning, fields: example, time: times.origin!.field });
    return row;
  }

  /**
   * For the record that was interpreted last, given afresh: what each field fills, and the fields that must stay as
   * they are for that to hold. Nothing if the scanner cannot do the same.
   */
  outputs(fields: Fields, own: FieldType): { outputs: Map<string, Output[]>; fixed: string[] } | undefined {
    const [{ meaning, shape }, { field: time }] = [this.last!, this.times.origin!];
    const unsettled = [...this.evidenceFor(fields)].filter(
      ([field, { values }]) => values < FIRM && Object.hasOwn(fields, field),
    );
    if (this.ahead > 0 || unsettled.some(([, { empty }]) => empty < FIRM)) return undefined;
    const isFirstChoice = time === this.times.firstChoice(fields, meaning.time, meaning.likelyTime);
    // A date alone, and a US date from Azure, are read by rules that the scanner does not have.
    const isPlain =
      time === null ||
      (!/^date$|seconds$/i.test(time) && /^\d{4}-.*:|^\d{10}|^\d\d\/[A-Z]/.test(String(fields[time])));
    const outputs = isFirstChoice && isPlain && outputsOf(meaning, fields, own);
    if (!outputs) return undefined;

    const ownTime = outputs.get('time')?.find(({ column }) => column === 'time');
    if (ownTime) ownTime.column = 'extra_time';
    if (time === 'time')
      outputs.set(
        time,
        outputs.get(time)!.filter((output) => output !== ownTime),
      );
    if (time !== null) outputs.get(time)!.push({ type: 'anyTime', column: 'time', required: true });
    for (const [field] of unsettled)
      outputs.get(field)!.push({ type: 'unsettled', column: field, order: -1 });
    const deciding = new Set([...KIND_FIELDS, ...shape.schemas.flatMap(decidingFields), 'logger']);
    return { outputs, fixed: [...deciding].filter((name) => Object.hasOwn(fields, name)) };
  }

  /** One entry for each kind of event that has been seen. */
  describe(): Interpretation[] {
    return [...this.examples].map(([kind, example]) => describeMeaning(kind, example));
  }

  meaningFor(fields: Fields): RecordMeaning {
    const evidence = this.evidenceFor(fields);
    const names = Object.keys(fields).filter((field) => evidence.has(field));
    const key = `${this.keyOf(fields)}\0${names.join('\0')}`;
    if (this.shapes.size >= MAX_SHAPES) this.shapes.clear();
    let shape = this.shapes.get(key);
    if (!shape)
      this.shapes.set(
        key,
        (shape = { schemas: SCHEMAS.filter((schema) => mayFollow(schema, fields)), meanings: new Map() }),
      );

    const schema = shape.schemas.find((one) => follows(one, fields));
    let meaning = shape.meanings.get(schema);
    if (!meaning) {
      const seen = names.map((field) => observed(field, evidence.get(field)!));
      const inferred = inferRoles(
        seen,
        schema?.slots?.some(([slot, field]) => slot === 'status' && field),
      );
      inferred.unclear.push(...samplingIn(schema, seen));
      shape.meanings.set(schema, (meaning = meaningOf(fields, schema, inferred, this.context.roles)));
    }
    this.last = { meaning, shape };
    return meaning;
  }

  private observe(fields: Fields, isLookAhead = false): void {
    const known = this.evidenceFor(fields);
    let changed = false;
    for (const field in fields) {
      let evidence = known.get(field);
      if (!evidence && known.size < (holdsId(field) ? MAX_ID_FIELDS : MAX_FIELDS))
        known.set(field, (evidence = noEvidence()));
      if (!evidence) continue;
      changed = observe(evidence, fields[field]!) || changed;
      if (isLookAhead) observeMessage(evidence, fields[field]!);
    }
    if (!changed) return;
    this.shapes.clear();
    this.saved = undefined;
    this.revision++;
  }

  private keyOf(fields: Fields): string {
    const kind = kindOfRecord(fields);
    return this.kinds.has(kind) || this.kinds.size < MAX_KINDS ? kind : '';
  }

  private evidenceFor(fields: Fields): Map<string, Evidence> {
    const kind = this.keyOf(fields);
    return this.kinds.get(kind) ?? this.kinds.set(kind, new Map()).get(kind)!;
  }
}

function samplingIn(schema: Schema | undefined, fields: Observed[]): Interpretation['unclear'] {
  const [, weight] = schema?.slots?.find(([slot]) => slot === 'weight') ?? [];
  if (!fields.find(({ field }) => field === weight)?.traits.aboveOne) return [];
  return [
    {
      problem: `its records are a sample, and each stands for “${weight}” requests; counts are of the records`,
      setting: `for all requests, take the sum of ${WEIGHT}`,
    },
  ];
}
