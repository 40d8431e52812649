import type { Row } from '../../../events/row.ts';
import type { RecordInterpreter } from '../../meaning/interpreter.ts';
import { recordsIn } from '../../records/envelopes.ts';
import { flatten } from '../../values/flatten.ts';
import { isObject, STRING, withJson, writeJson } from '../../values/json.ts';

/** The events in an object, a list of them or an envelope, and a reason for each member that is not one. */
export function eventsIn(value: unknown, interpreter: RecordInterpreter, line?: number): (Row | string)[] {
  return recordsIn(value).map((record) =>
    isObject(record)
      ? interpreter.interpret(flatten(record), line)
      : `expected a JSON object, not ${writeJson(record).slice(0, 40)}`,
  );
}

const LIST = /^\s*(?:\{\s*"[rR]ecords"\s*:\s*)?\[\s*(?=\{)/;
const TOKENS = new RegExp(`${STRING}|[{}]`, 'gs');

/** The text of each object in a list or an envelope that cannot be parsed as a whole, or of several on one line. */
function membersOf(text: string): string[] {
  const opening = LIST.exec(text)?.[0] ?? (text[0] === '{' && !text.includes('\n') ? '' : undefined);
  if (opening === undefined) return [];
  const list = text
    .slice(opening.length)
    .trimEnd()
    .replace(/(?<!\s)\s*\](?:\s*\})?$/, '');
  const members: string[] = [];
  let [depth, start] = [0, 0];
  for (const { 0: token, index } of list.matchAll(TOKENS)) {
    if (token === '{' && depth++ === 0) start = index;
    if (token === '}' && depth > 0 && --depth === 0) members.push(list.slice(start, index + 1));
  }
  if (depth > 0) members.push(list.slice(start));
  // A stray quote or brace hides the ends of the members after it. Those begin with the same key as the first.
  const key = /^\{\s*"\w+"/.exec(list)?.[0].slice(1);
  const boundary = key && new RegExp(`(?<=\\})\\s*,\\s*(?=\\{${key})`);
  return members.flatMap((member) =>
    boundary && withJson(member, () => true) !== true ? member.split(boundary) : member,
  );
}

/** Like `eventsIn` for a text. One broken member of a list costs only itself: `onBroken` gets it, with the reason. */
export function eventsInText(
  text: string,
  interpreter: RecordInterpreter,
  line?: number,
  onBroken?: (member: string, reason: string) => void,
): (Row | string)[] | string {
  const whole = withJson(text, (value) => eventsIn(value, interpreter, line));
  const members = typeof whole === 'string' ? membersOf(text) : [];
  if (members.length < 2) return whole;
  return members.flatMap((member) => {
    const events = withJson(member, (value) => eventsIn(value, interpreter, line));
    return typeof events === 'string' && onBroken ? (onBroken(member, events), []) : events;
  });
}
