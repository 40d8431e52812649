import type { Row } from '../events.ts';
import type { Format } from './format.ts';
import { recordsIn, withJson } from './json/events.ts';
import { isWholeJson, json } from './json/formats.ts';
import { writeJson } from './json/parse.ts';

/** A record as it is written, to be passed on rather than understood. */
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
    fits: (head) => strict || !json.fits!(head),
    parser(state) {
      const directives = { ...(state as Record<string, string> | null) };
      const parsers = known.map((format) => format.parser(null));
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

/** Formats whose rows are `Verbatim`. Given several, any text is taken; given one, only what that format reads. */
export function verbatimFormats(formats: Format[]): Format[] {
  if (formats.length > 1) return [document, lines(formats, false)];
  return [formats[0] === json ? document : lines(formats, true)];
}
