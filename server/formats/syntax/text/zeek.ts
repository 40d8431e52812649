import type { Json } from '../../../../shared/columns.ts';
import { setField, type Fields } from '../../../events/row.ts';
import { RecordInterpreter, type RecordState } from '../../meaning/interpreter.ts';
import { extraValue } from '../../values/request.ts';
import { reportsOf, type Format } from '../format.ts';

type State = { names: string[]; origin: RecordState | null };

const namesIn = (line: string): string[] | undefined =>
  line.startsWith('#fields\t') ? line.trimEnd().split('\t').slice(1) : undefined;

function fieldsOf(line: string, names: string[]): Fields | string {
  const cells = line.split('\t');
  if (cells.length !== names.length)
    return `#fields names ${names.length} fields, but the line has ${cells.length}`;
  const fields: Fields = {};
  for (const [at, cell] of cells.entries())
    setField(fields, names[at]!, cell === '(empty)' ? null : extraValue(cell));
  return fields;
}

/** Zeek's logs: values between tabs, named by a `#fields` line. */
export const zeek: Format = {
  name: 'zeek',
  fits: (head) => /^#separator /m.test(head) || /^#fields\tts\t/m.test(head),
  parser(state, context = { arrival: { time: Date.now } }) {
    let { names = [] } = (state ?? {}) as Partial<State>;
    const interpreter = new RecordInterpreter(context, (state as State | null)?.origin);
    return {
      parse(line) {
        if (line.startsWith('#')) return void (names = namesIn(line) ?? names);
        const fields = fieldsOf(line, names);
        return typeof fields === 'string' ? fields : interpreter.interpret(fields);
      },
      isWhole: (line) => line.split('\t').length === names.length,
      state: () => ({ names, origin: interpreter.state }) as Json,
      ...reportsOf(interpreter),
    };
  },
};
