import type { Interpretation } from '../../../shared/api/sources.ts';
import { ROLE_COLUMNS, ROLES, type Role } from '../../../shared/roles.ts';
import type { Fields, Row } from '../../events/row.ts';
import type { DecimalMark } from '../values/cells.ts';
import { unitOfScale } from '../values/durations.ts';
import type { TimeSettings } from '../values/settings.ts';
import { setOutput, type Output } from './field-types.ts';

export interface LayoutField {
  /** What its value fills, in order. */
  outputs: Output[];
  /** The literal text that follows it. Empty for a last field that runs to the end of the line. */
  after: string;
  /** For error messages. */
  name?: string;
  /** How many characters belong to it even if they look like `after`, as the space inside a time does. */
  minLength?: number;
  /** The scanner leaves a line to the general parser if the value holds `=`, or looks like a duration. */
  unlessPair?: boolean;
  unlessDuration?: boolean;
  /** It does the same unless the value is plainly one field between these delimiters, with no label, bracket or padding. */
  plainOnly?: string;
  /** Whether spaces may come before the value, to align it. */
  padded?: boolean;
}

/** The shape of a line: literals and typed fields, in order. */
export interface Layout {
  /**
   * How a value ends. `text`: where its `after` first comes. `words`: at the first character of that, and a value
   * outside quotes is never empty. `json` and `csv`: as those define it.
   */
  syntax: 'text' | 'words' | 'json' | 'csv';
  lead: string;
  fields: LayoutField[];
  /** What every line of this layout gives, as its literals say. */
  constants?: Fields;
  decimalMark?: DecimalMark;
}

/** Where the text after a value begins. Escaped characters, and the spaces of lists, are inside the value. */
function endOfValue(line: string, from: number, after: string): number {
  for (let at = line.indexOf(after, from); at >= 0; at = line.indexOf(after, at + 1)) {
    let slashes = 0;
    while (at - slashes > from && line[at - slashes - 1] === '\\') slashes++;
    const escaped = after.startsWith('"') && slashes % 2 === 1;
    const inList =
      after === ' ' && (line[at - 1] === ',' || line.startsWith(' : ', at) || line.startsWith(' : ', at - 2));
    if (!escaped && !inList) return at;
  }
  return -1;
}

/** The general parser for a `text` layout. Returns the reason if the line does not fit. */
export function parseByLayout({ lead, fields }: Layout, line: string, settings?: TimeSettings): Row | string {
  if (!line.startsWith(lead)) return `expected the line to begin with ${JSON.stringify(lead)}`;
  const row: Row = { time: NaN };
  let at = lead.length;
  for (const { name, outputs, after, minLength = 0, padded } of fields) {
    while (padded && line[at] === ' ') at++;
    const end = after ? endOfValue(line, at + minLength, after) : line.length;
    // A line that was cut off inside its last quoted field is still a request.
    const cutOff = end < 0 && after === '"' && 'status' in row;
    if (end < 0 && !cutOff) return `expected ${JSON.stringify(after)} after ${name}`;
    for (const output of outputs) {
      const reason = setOutput(row, output, line.slice(at, cutOff ? undefined : end), settings);
      if (reason) return reason;
    }
    if (cutOff) break;
    at = end + after.length;
  }
  return row;
}

/** The roles that a layout's named fields fill. */
export function describeLayout({ lead, fields }: Pick<Layout, 'lead' | 'fields'>): Interpretation {
  const roles = fields.flatMap(({ name = '', outputs }) =>
    outputs.flatMap(({ type, column, scale }) => {
      const filled: (Role | 'time')[] =
        type === 'request'
          ? ['method', 'path']
          : column === 'time'
            ? ['time']
            : ROLES.filter((role) => ROLE_COLUMNS[role] === column);
      return filled.map((role) => ({
        role,
        field: name,
        unit: role === 'duration' ? (unitOfScale(scale) ?? 'as written') : undefined,
      }));
    }),
  );
  return {
    layout: lead + fields.map(({ name, after }) => name + after).join(''),
    roles: [...new Map(roles.map((role) => [role.role, role])).values()],
    unclear: [],
  };
}
