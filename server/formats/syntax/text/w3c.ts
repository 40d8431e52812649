import type { Row } from '../../../events/row.ts';
import { setOutput, type Output } from '../../layouts/field-types.ts';
import { describeLayout, type Layout, type LayoutField } from '../../layouts/layout.ts';
import { extraColumn, W3C_OUTPUTS } from '../../meaning/variables.ts';
import { ACCESS_COLUMNS } from '../../values/request.ts';
import { parseIsoTime, remembered } from '../../values/timestamps.ts';
import type { Format, Parsed } from '../format.ts';

function outputsOf(field: string): Output[] {
  if (field === 'date' || field === 'time') return [];
  if (W3C_OUTPUTS.has(field)) return [W3C_OUTPUTS.get(field)!];
  const extra: Output = {
    type: 'plainExtra',
    column: extraColumn(field.replace(/\W+/g, '_').replace(/^_+|(?<!_)_+$/g, '')),
  };
  // Akamai's name for the client.
  if (field === 'cs-ip') return [extra, { type: 'client', column: 'client' }];
  // The draft's own name for the size.
  return field === 'bytes' ? [extra, { type: 'bytes', column: 'bytes' }] : [extra];
}

/** The scanner reads `date time` as one field, so the two must stand together. */
function layoutOf(names: string[], separator: string): Layout | undefined {
  const date = names.indexOf('date');
  if (date < 0 || names[date + 1] !== 'time') return undefined;
  const fields = names.map((name): LayoutField => ({ name, outputs: outputsOf(name), after: separator }));
  fields.splice(date, 2, {
    name: 'date time',
    outputs: [{ type: 'w3cTime', column: 'time' }],
    after: separator,
    minLength: 11,
  });
  fields.at(-1)!.after = '';
  return { syntax: 'words', lead: '', fields };
}

function splitValues(line: string, expected: number): string[] {
  const values = line.trimEnd().split(line.includes('\t') ? '\t' : ' ');
  if (values.length === expected && !/(^|\s)"/.test(line)) return values;
  // eslint-disable-next-line regexp/no-super-linear-move -- a run of quotes that fails is taken whole by `\S+`
  const quoted = [...line.matchAll(/"((?:[^"]|"")*)"(?=\s|$)|\S+/g)];
  if (quoted.length !== expected) return values;
  return quoted.map(([whole, inner]) => inner?.replaceAll('""', '"') ?? whole);
}

const IIS_DEFAULTS =
  'date time s-ip cs-method cs-uri-stem cs-uri-query s-port cs-username c-ip cs(user-agent) cs(referer) sc-status sc-substatus sc-win32-status time-taken'.split(
    ' ',
  );

const IIS_DEFAULT_LINE =
  /^\d{4}-\d\d-\d\d [\d:]{8} [\da-f.:%]+ [A-Z]+ \/\S* \S+ \d+ \S+ [\da-f.:%]+ \S+ (\S+ )?\d{3} \d+ \d+ \d+\r?$/m;

/** The fields that IIS logs unless it is told otherwise, if a line has just those. Before 8.5 it left the referrer out. */
function defaultFieldsOf(line: string): string[] {
  const match = IIS_DEFAULT_LINE.exec(line);
  return match ? IIS_DEFAULTS.filter((name) => match[1] || name !== 'cs(referer)') : [];
}

/** The W3C extended format, as IIS writes it. Each `#Fields` line sets the layout of the lines after it. */
export const w3c: Format = {
  name: 'w3c',
  declared: ACCESS_COLUMNS,
  fits: (head) => (head.includes('#') && !head.startsWith('#separator')) || IIS_DEFAULT_LINE.test(head),
  unclear: (head) =>
    /^#(Fields| date)/im.test(head) || !IIS_DEFAULT_LINE.test(head)
      ? []
      : [
          {
            problem: "it has no #Fields line, so its fields are taken to be IIS's default ones",
            setting: 'put that line back at the top',
          },
        ],
  parser(state, context) {
    let {
      fields = [],
      date = '',
      offset = '',
    } = (state ?? {}) as { fields?: string[]; date?: string; offset?: string };
    let outputs = fields.map(outputsOf);
    let revision = 0;
    const parseTime = remembered(parseIsoTime);

    function readDirective(line: string): undefined {
      const [directive, ...words] = line
        .trim()
        .toLowerCase()
        .split(/[\s:]+/);
      // Azure App Service leaves the word out.
      const names =
        directive === '#fields' || (directive === '#' && words[0] === 'date' && words[1] === 'time');
      if (directive === '#date') date = words[0] ?? '';
      // Oracle's servers write local times, and say so.
      if (directive === '#gmt-offset') offset = /^[+-]\d{4}$/.exec(words[0] ?? '')?.[0] ?? '';
      if (names && words.join() !== fields.join()) outputs = (fields = words).map(outputsOf);
      else if (directive !== '#gmt-offset') return;
      revision++;
    }

    function readEntry(line: string): Parsed {
      if (fields.length === 0) outputs = (fields = defaultFieldsOf(line)).map(outputsOf);
      if (fields.length === 0) return 'no #Fields line comes before this one';
      const values = splitValues(line, fields.length);
      if (values.length !== fields.length) {
        return `#Fields names ${fields.length} fields, but the line has ${values.length}`;
      }
      // The format's own times are UTC. IIS's Advanced Logging can write local ones instead.
      const local = fields.includes('time') ? '' : '-local';
      const stamp = `${values[fields.indexOf(`date${local}`)] ?? date} ${values[fields.indexOf(`time${local}`)] ?? ''}`;
      const time = local ? parseIsoTime(stamp, context?.timezone) : parseTime(stamp + offset);
      if (time === undefined)
        return `${JSON.stringify(stamp.trim().slice(0, 40))} is not a valid date and time`;
      const row: Row = { time };
      for (let i = 0; i < values.length; i++) {
        for (const output of outputs[i]!) {
          const reason = setOutput(row, output, values[i]!);
          if (reason) return reason;
        }
      }
      return row;
    }

    return {
      parse: (line) => (line.startsWith('#') ? readDirective(line) : readEntry(line)),
      isWhole: (line) => !line.startsWith('#') && typeof readEntry(line) === 'object',
      layout: (line) => (offset ? undefined : layoutOf(fields, line.includes('\t') ? '\t' : ' ')),
      revision: () => revision,
      state: () => ({ fields, date, ...(offset && { offset }) }),
      interpret: () => [
        describeLayout(
          layoutOf(fields, ' ') ?? {
            lead: '',
            fields: fields.map((name) => ({ name, outputs: outputsOf(name), after: ' ' })),
          },
        ),
      ],
    };
  },
};
