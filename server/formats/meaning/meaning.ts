import type { Interpretation } from '../../../shared/api/sources.ts';
import { OUTCOME, WEIGHT, type ColumnType } from '../../../shared/columns.ts';
import { ROLE_COLUMNS, standbyColumn } from '../../../shared/roles.ts';
import type { Declared } from '../../events/batch.ts';
import { setField, type Fields, type Row } from '../../events/row.ts';
import { setOutput, type FieldType, type Output } from '../layouts/field-types.ts';
import { isEvidentTime, timeIn } from '../values/event-time.ts';
import { textOf } from '../values/flatten.ts';
import { ACCESS_COLUMNS, declaring } from '../values/request.ts';
import type { RoleSettings } from '../values/settings.ts';
import type { Inferred } from './infer.ts';
import { shippedFields } from '../records/shipped.ts';
import { requestIn } from './message.ts';
import type { Schema, Slot } from './schemas/schema.ts';

const TYPES: Partial<Record<Slot, FieldType>> = {
  client: 'client',
  request: 'request',
  path: 'target',
  query: 'query',
  status: 'status',
  bytes: 'bytes',
  bytes_sent: 'plainExtra',
  weight: 'plainExtra',
  duration: 'duration',
  outcome: 'outcome',
  agent: 'agent',
};

export const outputFor = (slot: Slot, scale?: number, isLoose = false): Output => ({
  type: slot === 'path' && isLoose ? 'looseTarget' : (TYPES[slot] ?? 'plain'),
  column:
    slot === 'request' || slot === 'bytes_sent' ? slot : slot === 'weight' ? WEIGHT : ROLE_COLUMNS[slot],
  scale: scale || undefined,
});

export interface Assignment {
  slot: Slot;
  /** The first of these that has a value is read. */
  fields: string[];
  /** Missing where the field is the role's column already, and stays as it is. */
  output?: Output;
  /** Whether the field then has no column of its own. */
  consumes: boolean;
  /** Whether the field has the role's name, and the role's clean value takes its place. */
  cleans?: boolean;
}

/** What the fields mean in the records that have one set of them. */
export interface RecordMeaning {
  schema?: Schema;
  assignments: Assignment[];
  /** The field that its vendor documents as the time, and the one that looks like it. */
  time?: string;
  likelyTime?: string;
  line?: string;
  /** Whether it takes the time in `line`: it has no time field, or only the time at which a shipper read the line. */
  timeInLine?: boolean;
  /** The fields of a duration that is written as whole seconds and their fraction. */
  split?: [seconds: string, nanos: string];
  isRequest: boolean;
  declared?: Declared;
  unclear: Interpretation['unclear'];
}

const isEmpty = (value: Fields[string] | undefined): boolean =>
  value === undefined || value === null || value === '';

/** An event's own field keeps its name and type, so a role that would take that name stands aside. */
function aroundOwnFields(assignment: Assignment, example: Fields, numeric = false): Assignment[] {
  const { slot, fields, output } = assignment;
  const { column, scale } = output!;
  if (slot === 'request' || !Object.hasOwn(example, column)) return [assignment];
  const isOwn = fields[0] === column;
  if (slot === 'client' && isOwn)
    return [{ ...assignment, cleans: true, output: { type: 'ownClient', column } }];
  if (slot === 'path') {
    const query: Assignment = {
      slot: 'query',
      fields,
      consumes: false,
      output: { type: 'queryOfTarget', column: standbyColumn('query') },
    };
    return [{ ...assignment, cleans: isOwn }, ...(isOwn && Object.hasOwn(example, 'query') ? [query] : [])];
  }
  const standsAside = !isOwn || (!numeric && (slot === 'status' || (slot === 'duration' && !scale)));
  return [
    {
      ...assignment,
      output: standsAside && slot !== 'outcome' ? { ...output!, column: standbyColumn(column) } : undefined,
    },
  ];
}

/**
 * Ranks the evidence for each role: the user's setting, then the vendor's schema, then what names and values suggest.
 * `example` is a record with the set of fields in question. Roles that the user has set are filled in `configured.ts`.
 */
export function meaningOf(
  example: Fields,
  schema: Schema | undefined,
  inferred: Inferred,
  settings: RoleSettings = {},
): RecordMeaning {
  const has = (field: string | undefined): field is string =>
    field !== undefined && Object.hasOwn(example, field);
  const consumes = Boolean(schema?.consumes);
  const documented = (schema?.slots ?? []).map(([slot, ...fields]): Assignment => ({
    slot,
    fields: fields.filter(has),
    output:
      consumes && slot === 'query'
        ? { type: 'plain', column: slot }
        : outputFor(slot, slot === 'duration' ? 1000 : undefined),
    consumes,
  }));
  const { duration, outcome } = schema ?? {};
  const outcomeField = outcome?.fields.find(has);
  // It comes first, since its field may be the status, which is then consumed.
  if (outcomeField)
    documented.unshift({
      slot: 'outcome',
      fields: [outcomeField],
      output: { type: outcome!.type, column: OUTCOME },
      consumes: false,
    });
  if (duration && 'field' in duration && has(duration.field)) {
    const output = { ...outputFor('duration', duration.scale), type: duration.type ?? 'duration' };
    documented.push({ slot: 'duration', fields: [duration.field], output, consumes: false });
  }
  const settled = new Set([
    ...documented.filter(({ fields }) => fields.length > 0).map(({ slot }) => slot),
    ...(schema?.slots ?? []).filter(({ length }) => length === 1).map(([slot]) => slot),
    ...(duration && 'from' in duration ? ['duration'] : []),
  ]);
  if (settled.has('request') && consumes)
    for (const slot of ['method', 'path', 'protocol']) settled.add(slot);
  if (settled.has('path')) settled.add('request');
  const guessed = Object.entries(inferred.slots).flatMap(
    ([slot, { field, fallback, scale, isLoose }]): Assignment[] =>
      settled.has(slot)
        ? []
        : [
            {
              slot: slot as Slot,
              fields: [field, fallback].filter(has),
              output: outputFor(slot as Slot, scale, isLoose),
              consumes: false,
            },
          ],
  );
  // A whole request line comes first, so that a field for one of its parts wins.
  guessed.sort((a, b) => Number(b.slot === 'request') - Number(a.slot === 'request'));

  const isNumeric = (field: string) =>
    Object.values(inferred.slots).find((choice) => choice.field === field)?.numeric ??
    typeof example[field] === 'number';
  const assignments = [...documented, ...guessed]
    .filter(({ slot, fields }) => fields.length > 0 && !(slot in settings))
    .flatMap((one) =>
      consumes && (one.consumes || /^(status|bytes|duration)$/.test(one.slot))
        ? one
        : aroundOwnFields(one, example, isNumeric(one.fields[0]!)),
    );
  const fills = (...slots: Slot[]) =>
    assignments.some(({ slot }) => slots.includes(slot)) ||
    slots.some((slot) => settings[slot as keyof RoleSettings]);
  const isRequest =
    consumes ||
    (fills('status')
      ? fills('path', 'request', 'method', 'client', 'duration')
      : fills('path', 'request') && fills('method', 'request', 'client'));

  const parts = inferred.slots.duration;
  const line = !isRequest && has(inferred.line) ? inferred.line : undefined;
  const declared: Record<string, ColumnType> = { ...ACCESS_COLUMNS };
  for (const column of consumes ? [] : Object.keys(declared).filter(has)) {
    const isRole = assignments.some(
      ({ fields, output, cleans }) => fields[0] === column && (!output || cleans),
    );
    if (!isRole || declared[column] === 'text' || !isNumeric(column)) delete declared[column];
    else declared[column] = 'integer';
  }
  const kept = isRequest
    ? assignments
    : assignments.filter(({ slot }) => /^(outcome|duration|client|agent)$/.test(slot));
  return {
    schema,
    assignments: kept,
    time: schema?.time?.find(has),
    likelyTime: inferred.time,
    unclear: inferred.unclear.filter(({ role }) => !role || !(settled.has(role) || role in settings)),
    split:
      settled.has('duration') || 'duration' in settings || !parts?.nanos
        ? undefined
        : [parts.field, parts.nanos],
    line,
    timeInLine:
      shippedFields(example) !== undefined || (!inferred.time && !Object.keys(example).some(isEvidentTime)),
    isRequest,
    declared: declaring(
      isRequest || line ? declared : undefined,
      kept.flatMap(({ output }) => output?.column ?? []),
    ),
  };
}

/** Time stamps in whole seconds say nothing of how long a request took. */
function between(fields: Fields, from: string, to: string): number | null {
  const stamps = [fields[from], fields[to]];
  if (stamps.every((stamp) => /^\d{19}$/.test(String(stamp))))
    return Math.round(Number(BigInt(String(stamps[1])) - BigInt(String(stamps[0]))) / 1000) / 1000;
  const ms = stamps.every((stamp) => /\.\d|^\d{13}/.test(String(stamp)))
    ? timeIn(stamps[1])! - timeIn(stamps[0])!
    : NaN;
  return ms >= 0 ? ms : null;
}

/** The name under which a field that was not consumed is kept, beside the roles in `row`. */
const keptName = (row: Fields, name: string): string =>
  Object.hasOwn(ACCESS_COLUMNS, name) &&
  (row[name] !== undefined || /^(status|bytes|duration_ms)$/.test(name))
    ? `extra_${name}`
    : name;

/** `fields` with the columns of their roles. A value that makes no sense for its role stays under its own name. */
export function withRoles(
  { schema, assignments, line, timeInLine, split }: RecordMeaning,
  fields: Fields,
): Fields {
  const { time, ...request } = (line !== undefined && requestIn(String(fields[line]))) || {};
  const roles = (timeInLine && time ? { ...request, time } : request) as Row;
  const consumed = new Set<string>();
  for (const { fields: candidates, output, consumes } of assignments) {
    const field = candidates.find((name) => !isEmpty(fields[name]) && !consumed.has(name));
    if (field !== undefined && output && !setOutput(roles, output, textOf(fields[field]!)) && consumes)
      consumed.add(field);
  }
  if (schema?.duration && 'from' in schema.duration)
    roles.duration_ms = between(fields, schema.duration.from, schema.duration.to);
  if (split?.some((field) => field in fields))
    roles.duration_ms =
      Number(fields[split[0]] ?? 0) * 1000 + Math.round(Number(fields[split[1]] ?? 0) / 1000) / 1000;
  if (schema?.dropsPort && typeof roles.host === 'string') roles.host = roles.host.replace(/:(80|443)$/, '');
  if (!schema?.consumes) {
    for (const { cleans, output } of assignments) if (cleans) fields[output!.column] = null;
    for (const column in roles) fields[column] ??= roles[column]!;
    return fields;
  }
  for (const name in fields)
    if (!consumed.has(name) && fields[name] !== '') setField(roles, keptName(roles, name), fields[name]!);
  return roles;
}

/** What each field fills when the scanner does as `withRoles` does; nothing if it cannot. `own` is the type of a field as it is. */
export function outputsOf(
  { schema, assignments, line, split }: RecordMeaning,
  example: Fields,
  own: FieldType,
): Map<string, Output[]> | undefined {
  if (line || split || schema?.dropsPort || (schema?.duration && 'from' in schema.duration)) return undefined;
  const outputs = new Map(Object.keys(example).map((field): [string, Output[]] => [field, []]));
  const consumed = new Set<string>();
  const cleaned = assignments.flatMap(({ cleans, fields }) => (cleans ? fields[0] : []));
  for (const [order, { fields, output, consumes }] of assignments.entries()) {
    const [field, ...others] = fields.filter((name) => !consumed.has(name));
    if (field === undefined || !output) continue;
    if (others.length > 0 && isEmpty(example[field])) return undefined;
    outputs.get(field)!.push({ ...output, order, required: others.length > 0 });
    if (consumes) consumed.add(field);
  }
  for (const [field, list] of outputs) {
    if (consumed.has(field) || cleaned.includes(field)) continue;
    if (!schema?.consumes) list.push({ type: own, column: field, order: assignments.length });
    else if (
      keptName({}, field) !== field ||
      !Object.hasOwn(ACCESS_COLUMNS, field) ||
      assignments.some(({ fields, output }) => fields[0] === field && !output)
    )
      list.push({
        type: own === 'json' ? 'jsonUnlessEmpty' : own,
        column: keptName({}, field),
        order: assignments.length,
      });
    else return undefined;
  }
  return outputs;
}
