import type { Json } from '../../../../shared/columns.ts';
import type { Fields } from '../../../events/row.ts';
import { RecordInterpreter, type RecordState } from '../../meaning/interpreter.ts';
import { ENVELOPE, recordsIn } from '../../records/envelopes.ts';
import { JsonSplitter } from '../../records/json.ts';
import { LineSplitter } from '../../records/lines.ts';
import { START, type SplitterClass } from '../../records/splitter.ts';
import { flatten } from '../../values/flatten.ts';
import { isObject, withJson } from '../../values/json.ts';
import { reportsOf, type Format, type Parser } from '../format.ts';
import { mayCrash, withCrashes } from '../app/crashes.ts';
import { eventsInText } from './events.ts';
import { jsonLayout } from './layout.ts';

/** The first line that opens an object or a list of them. A title, or a program's start-up lines, may come before it. */
const OPENING = /^(?:[^\n]*\n){0,50}?[ \t\r]*((?:\[\s*)?\{[^\n]*)\n?([^\n]*)/;

export function layoutOf(head: string): 'lines' | 'document' | undefined {
  const [opening = '', line, next = ''] = OPENING.exec(head.replace(/^[\s\0]+/, '')) ?? [];
  // One object far down a log is only something that the log quotes.
  if (line === undefined || (opening.split('\n').length > 7 && !/^\s*["{]/.test(next))) return undefined;
  if (ENVELOPE.test(line) && !next.trim()) return 'document';
  const isRecord = (text: string) => text.startsWith('{') && text.trimEnd().endsWith('}');
  // The first of the lines may be one that was cut short.
  return isRecord(line) || (line.startsWith('{') && !/^\{$|\[$/.test(line.trimEnd()) && isRecord(next))
    ? 'lines'
    : 'document';
}

export const isWholeJson = (text: string): boolean => withJson(text, () => true) === true;

/** The objects that begin an input, each with its line. */
function sampleOf(head: string, Splitter: SplitterClass): { fields: Fields; line: number }[] {
  const sample: { fields: Fields; line: number }[] = [];
  const record = (text: string, line: number) =>
    withJson(text, (value) =>
      recordsIn(value)
        .filter(isObject)
        .forEach((object) => sample.push({ fields: flatten(object), line })),
    );
  const splitter = new Splitter('utf8', { record, refuse() {} }, START);
  splitter.push(Buffer.from(head));
  splitter.flush();
  return sample;
}

function jsonFormat(name: string, layout: ReturnType<typeof layoutOf>, Splitter?: SplitterClass): Format {
  return {
    name,
    fits: (head) => layoutOf(head) === layout,
    Splitter,
    learn(head, settings) {
      const sample = sampleOf(head, Splitter ?? LineSplitter);
      const learnt = RecordInterpreter.learn(sample, { ...settings, arrival: { time: () => 0 } });
      return { state: { ...learnt, ...(!Splitter && mayCrash(sample.map(({ fields }) => fields))) } as Json };
    },
    parser(saved, context = { arrival: { time: Date.now } }) {
      const state = saved as RecordState | null;
      const interpreter = new RecordInterpreter(context, state);
      const parser: Parser = {
        parse: (text, line) => eventsInText(text, interpreter, line),
        layout: Splitter ? undefined : (text) => jsonLayout(text, interpreter),
        isWhole: isWholeJson,
        state: () => interpreter.state as Json,
        ...reportsOf(interpreter),
      };
      return withCrashes(parser, saved, context, (line) => /^\s?\{\s*"/.test(line));
    },
  };
}

export const jsonLines = jsonFormat('jsonl', 'lines');
export const json = jsonFormat('json', 'document', JsonSplitter);
