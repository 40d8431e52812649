import type { Interpretation } from '../../../shared/api/sources.ts';
import type { Fields } from '../../events/row.ts';
import { clipped } from '../../runtime/text.ts';
import { unitOfScale } from '../values/durations.ts';
import { textOf } from '../values/flatten.ts';
import type { RecordMeaning } from './meaning.ts';

/** A record, what its fields mean, and the one that gave its time. */
export interface Example {
  meaning: RecordMeaning;
  fields: Fields;
  time: string | null;
}

/** A meaning as `inspect` and the Sources tab show it. */
export function describeMeaning(kind: string, { meaning, fields, time }: Example): Interpretation {
  const exampleOf = (field: string) =>
    (fields[field] ?? null) === null ? undefined : clipped(textOf(fields[field]!), 80);
  const roles: Interpretation['roles'] = meaning.assignments.flatMap(
    ({ slot, fields: [field = ''], output }) => {
      const unit =
        slot === 'duration' ? (unitOfScale(output?.scale) ?? (output ? 'as written' : 'ms')) : undefined;
      const filled =
        slot === 'request'
          ? (['method', 'path'] as const)
          : slot === 'bytes_sent' || slot === 'weight'
            ? []
            : [slot];
      return filled.map((role) => ({ role, field, unit, example: exampleOf(field) }));
    },
  );
  const { duration, name } = meaning.schema ?? {};
  if (duration && 'from' in duration)
    roles.push({ role: 'duration', field: `${duration.from} to ${duration.to}` });
  if (time !== null) roles.unshift({ role: 'time', field: time, example: exampleOf(time) });
  return {
    kind: kind || undefined,
    layout: name,
    roles: [...new Map(roles.map((role) => [role.role, role])).values()],
    unclear: meaning.unclear,
  };
}
