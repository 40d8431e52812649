import { ROLES } from '../../../shared/roles.ts';
import { iso } from '../../../shared/time.ts';
import type { Row } from '../../events/row.ts';
import { recordsIn } from '../records/envelopes.ts';
import type { Format } from '../syntax/format.ts';
import { isWholeJson, json } from '../syntax/json/formats.ts';
import { withJson, writeJson } from '../values/json.ts';

/** A record as it is written, to be passed on rather than understood. Its `properties`, if any, are JSON. */
export interface Verbatim extends Row {
  text: string;
  line: number;
}

const verbatim = (text: string, line = 0): Verbatim => ({ time: 0, text, line });

const document: Format = {
  name: json.name,
  fits: json.fits,
  Splitter: json.Splitter,
  parser: () => ({
    parse: (text, line) =>
      withJson(text, (value) => {
        const records = recordsIn(value);
        return records[0] === value
          ? verbatim(text, line)
          : records.map((record) => verbatim(writeJson(record), line));
      }),
    isWhole: isWholeJson,
    state: () => null,
  }),
};

/** A W3C line means nothing without its `#Fields`, so each one takes the directives along. */
function lines(known: Format[], strict: boolean): Format {
  return {
    name: 'lines',
    fits: (head) => strict || !known.some(({ name, fits }) => /^(json|csv)$/.test(name) && fits?.(head)),
    parser(state) {
      const directives = { ...(state as Record<string, string> | null) };
      const parsers = known
        .filter(({ name }) => strict || !/^(inferred|logfmt|app)/.test(name))
        .map((format) =>
          format.parser(
            null,
            format.name === 'app' ? { probing: true, arrival: { time: Date.now } } : undefined,
          ),
        );
      for (const parser of parsers)
        for (const directive of Object.values(directives)) parser.parse(directive);
      return {
        parse(line, number) {
          const name = /^#(Fields|Date|Software|Version):/i.exec(line)?.[1]!.toLowerCase();
          if (name === 'fields' || name === 'date') directives[name] = line;
          if (name) return void parsers.forEach((parser) => parser.parse(line));
          const parsed = strict && parsers[0]!.parse(line);
          if (typeof parsed === 'string' || parsed === undefined) return parsed;
          return verbatim([...Object.values(directives), line].join('\n'), number);
        },
        isWhole: (line) => parsers.some((parser) => parser.isWhole(line)),
        state: () => ({ ...directives }),
      };
    },
  };
}

/** A row of a table means nothing without its header, so it is passed on as a JSON object. */
function rows(table: Format): Format {
  return {
    ...table,

    parser(state, context) {
      // The receiver finds the roles, so they are turned off here.
      const roles = Object.fromEntries(ROLES.map((role) => [role, null]));
      const parser = table.parser(state, context && { ...context, roles });
      const parse = (record: string, line?: number) => {
        const row = parser.parse(record, line) as Row | string | undefined;
        if (typeof row !== 'object') return row;
        const { time, ...fields } = row;
        return verbatim(
          writeJson(parser.timeOrigin!()?.field ? { time: iso(time), ...fields } : fields),
          line,
        );
      };
      return { parse, isWhole: parser.isWhole, state: parser.state };
    },
  };
}

/** Formats whose rows are `Verbatim`. Any text is taken, unless a format was given; then only what that one reads. */
export function verbatimFormats(formats: Format[]): Format[] {
  const last = formats.at(-1)!;
  if (!last.given)
    return [document, rows(formats.find(({ name }) => name === 'csv')!), lines(formats, false)];
  if (last.name === 'csv') return [rows(last)];
  return [last.name === json.name ? document : lines([last], true)];
}
