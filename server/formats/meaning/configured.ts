import { ROLE_COLUMNS, type Role } from '../../../shared/roles.ts';
import type { Events } from '../../events/batch.ts';
import { columnOf, valuesOf, withColumns, type Chunk } from '../../events/chunk.ts';
import { packColumn } from '../../events/column-builder.ts';
import type { Row } from '../../events/row.ts';
import { setOutput } from '../layouts/field-types.ts';
import { textOf } from '../values/flatten.ts';
import { ACCESS_COLUMNS } from '../values/request.ts';
import type { RoleSettings } from '../values/settings.ts';
import { outputFor } from './meaning.ts';

function withRoles(chunk: Chunk, roles: RoleSettings): Chunk {
  const rows = Array.from(chunk.times, () => ({}) as Row);
  const cleared = new Set<string>();
  for (const [role, setting] of Object.entries(roles)) {
    const output = outputFor(role as Role, setting?.scale);
    const source = setting && columnOf(chunk, setting.field);
    cleared.add(output.column);
    for (const [row, value] of (source ? valuesOf(source) : []).entries())
      if (value !== null) setOutput(rows[row]!, output, textOf(value));
  }
  const filled = [...new Set(rows.flatMap(Object.keys))].filter(
    (field) => cleared.has(field) || !columnOf(chunk, field),
  );
  const kept = { ...chunk, columns: chunk.columns.filter(({ field }) => !cleared.has(field)) };
  // A field that had a role's name and is not used for it is not lost.
  const displaced = chunk.columns.filter(
    ({ field }) =>
      cleared.has(field) &&
      !Object.entries(roles).some(
        ([role, setting]) => ROLE_COLUMNS[role as Role] === field && setting?.field === field,
      ),
  );
  return withColumns(kept, [
    ...filled.map((field) =>
      packColumn(
        field,
        rows.map((row) => row[field] ?? null),
      ),
    ),
    ...displaced.map((column) => ({ ...column, field: `extra_${column.field}` })),
  ]);
}

/** Fills each role that the user has set from the column that they name, whatever the format, and empties those turned off. */
export function withConfiguredRoles(events: Events, roles: RoleSettings): Events {
  const declared = roles.status || roles.path ? { ...ACCESS_COLUMNS, ...events.declared } : events.declared;
  return { ...events, declared, chunks: events.chunks.map((chunk) => withRoles(chunk, roles)) };
}
