import type { Row } from '../../../events/row.ts';
import { causeOf, UsageError } from '../../../runtime/errors.ts';
import { setOutput } from '../../layouts/field-types.ts';
import { COLUMN_OUTPUTS, outputOf, TIME_VARIABLES } from '../../meaning/variables.ts';
import { timeIn } from '../../values/event-time.ts';
import { ACCESS_COLUMNS, extraValue } from '../../values/request.ts';
import { lineFormat, type Format } from '../format.ts';

export const isPattern = (setting: string): boolean => /\(\?P?<[A-Za-z_]\w*>/.test(setting);

/** A format from a regular expression, whose groups are named after columns or nginx variables. */
export function formatFromPattern(written: string): Format {
  let pattern: RegExp;
  try {
    pattern = new RegExp(written.replaceAll('(?P<', '(?<'), 'y');
  } catch (error) {
    throw new UsageError(
      `The log format is not a valid regular expression: ${causeOf(error).replace(/^.*: /s, '')}.`,
    );
  }
  const names = [...pattern.source.matchAll(/\(\?<([A-Za-z_]\w*)>/g)].map(([, name]) => name!);
  if (!names.some((name) => name === 'time' || TIME_VARIABLES.includes(name))) {
    throw new UsageError('The log format holds no time: name one of its groups (?<time>…).');
  }
  const web =
    names.includes('status') &&
    names.some((name) => ['path', 'request', 'request_uri', 'uri'].includes(name));

  return lineFormat('custom', web ? ACCESS_COLUMNS : {}, undefined, (line, context) => {
    pattern.lastIndex = 0;
    const groups = pattern.exec(line)?.groups;
    if (!groups) return 'the pattern does not match';
    const row: Row = { time: timeIn(groups.time, context) ?? NaN };
    for (const name of names) {
      const text = groups[name];
      if (text === undefined || name === 'time') continue;
      const output = COLUMN_OUTPUTS.get(name) ?? outputOf(name, names.slice(0, names.indexOf(name)));
      const reason =
        web || TIME_VARIABLES.includes(name)
          ? setOutput(row, output, text, context)
          : void (row[name] = extraValue(text));
      if (reason) return reason;
    }
    return Number.isNaN(row.time)
      ? `${JSON.stringify(groups.time?.slice(0, 40) ?? '')} is not a valid time`
      : row;
  });
}
