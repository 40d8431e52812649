import type { Interpretation } from '../../../shared/api/sources.ts';
import { ROLE_COLUMNS, ROLES, type Role } from '../../../shared/roles.ts';
import { iso } from '../../../shared/time.ts';
import type { Row } from '../../events/row.ts';
import { clipped } from '../../runtime/text.ts';
import { CHUNK, chunksOf } from '../bytes/buffers.ts';
import { decode, guessedEncoding } from '../bytes/encoding.ts';
import { unknownUnit } from '../meaning/infer.ts';
import { isAppFormat } from '../syntax/app/format.ts';
import type { Format } from '../syntax/format.ts';
import { unitOfScale } from '../values/durations.ts';
import type { ParseSettings } from '../values/settings.ts';
import { contentsOf, type Contents } from './contents.ts';
import { Reader, type Progress } from './reader.ts';

const MAX_RECORDS = 50;

/** Reads the first records of an input, to say what it holds, which field has which role, and what is unclear. */
export function interpret(
  format: Format,
  start: Progress,
  head: Buffer,
  settings: ParseSettings,
): { contents: Contents; interpretations: Interpretation[] } {
  const rows: Row[] = [];
  const reader = new Reader(
    format,
    '',
    start,
    { ...settings, probing: true, arrival: { time: () => (isAppFormat(format.name) ? Date.now() : 0) } },
    { onRow: (row) => rows.push(row) },
  );
  for (const chunk of chunksOf(head, CHUNK / 16)) if (rows.length < MAX_RECORDS) reader.push(chunk);
  if (rows.length === 0) reader.flush(true);

  const valueOf = (field: string) => rows.find((row) => (row[field] ?? null) !== null)?.[field];
  const exampleOf = (role: Role | 'time'): string | undefined => {
    const value = role === 'time' ? rows[0] && iso(rows[0].time) : valueOf(ROLE_COLUMNS[role]);
    return value === undefined ? undefined : clipped(String(value), 80) + (role === 'duration' ? ' ms' : '');
  };
  // A format with fixed fields has no names for them but those of the columns.
  const fixed = {
    roles: (['time', ...ROLES] as const).filter(exampleOf).map((role) => ({ role, field: role })),
    unclear: [],
  };
  const configured = Object.entries(settings.roles ?? {}).flatMap(([role, setting]) =>
    setting
      ? {
          role: role as Role,
          field: setting.field,
          unit: unitOfScale(setting.scale),
          example: clipped(String(valueOf(setting.field) ?? ''), 80),
        }
      : [],
  );
  const doubts = [
    guessedEncoding(head.subarray(0, CHUNK), start.encoding) ?? [],
    format.unclear?.(decode(head.subarray(0, CHUNK), start.encoding), settings) ?? [],
  ].flat();
  const { duration } = settings.roles ?? {};
  const unitless =
    duration && !duration.scale && rows.some((row) => /^[\d.]+$/.test(String(row[duration.field])))
      ? [
          {
            ...unknownUnit(duration.field),
            problem: `“${duration.field}” is set as the duration, but its numbers have no unit, so no request has one`,
          },
        ]
      : [];
  const own = reader.parser.interpret?.() ?? [];
  const interpretations = (own.length > 0 ? own : [fixed]).map(
    ({ roles, unclear, ...rest }: Interpretation, index) => ({
      ...rest,
      roles: [
        ...roles
          .filter(({ role }) => settings.roles?.[role as Role] === undefined)
          .map((one) => ({ ...one, example: one.example ?? exampleOf(one.role) })),
        ...configured,
      ],
      unclear: [...unclear, ...(index === 0 ? doubts : [])]
        .filter(({ role }) => !role || settings.roles?.[role] === undefined)
        .concat(index === 0 ? unitless : []),
    }),
  );
  const contents = contentsOf(format.name, rows, reader.parser.declared?.() ?? format.declared);
  return { contents: format.given && contents === 'untimed' ? 'events' : contents, interpretations };
}
