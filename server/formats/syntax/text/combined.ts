import type { FieldType } from '../../layouts/field-types.ts';
import { describeLayout, type Layout, type LayoutField } from '../../layouts/layout.ts';
import { extraColumn } from '../../meaning/variables.ts';
import {
  MAX_TRAILING_FIELDS,
  NGINX_SECONDS,
  parseCombined,
  TRAILING,
  WITH_UNIT,
} from '../../values/common-log.ts';
import { ACCESS_COLUMNS } from '../../values/request.ts';
import type { Format, Parsed } from '../format.ts';

const field = (
  name: string,
  type: FieldType,
  column: string,
  after: string,
  more?: Partial<LayoutField>,
): LayoutField => ({
  name,
  outputs: [{ type, column, scale: 1000 }],
  after,
  ...more,
});

/** The layout of a line that `parseCombined` has read, if its fields are of the usual sorts. */
function layoutOf(line: string): Layout | undefined {
  const [start, host] = /^(\S+ )?\S+ - \S+ \[[^\]]+\] "[^"\\]*" \S+ \S+/.exec(line) ?? [];
  if (!start) return undefined;
  const fields = [
    ...(host ? [field('host', 'virtualHost', 'host', ' ')] : []),
    field('client', 'address', 'client', ' - '),
    field('user', 'user', 'user', ' ['),
    field('time', 'bracketedTime', 'time', '] "'),
    field('request', 'request', 'request', '" '),
    field('status', 'status', 'status', ' '),
    field('bytes', 'bytes', 'bytes', ''),
  ];
  let timed = false;
  let count = 0;
  for (const [, name, quoted, , bare] of line.slice(start.length).matchAll(new RegExp(TRAILING, 'gsy'))) {
    const [text, quote] = [quoted ?? bare!, quoted === undefined ? '' : '"'];
    if (++count > MAX_TRAILING_FIELDS || bare === '' || (!name && !quote && WITH_UNIT.test(text)))
      return undefined;
    fields.at(-1)!.after += ` ${name ? `${name}=` : ''}${quote}`;
    if (!name && quote && count <= 2)
      fields.push(
        field(count === 1 ? 'referrer' : 'agent', 'text', count === 1 ? 'referrer' : 'user_agent', quote),
      );
    else if (name ? /^(rt|request_time)$/.test(name) : NGINX_SECONDS.test(text) && !timed) {
      fields.push(field(name ?? 'duration', 'nginxSeconds', 'duration_ms', quote));
      timed = true;
    } else {
      const column = name ? extraColumn(name) : `extra_${count}`;
      fields.push(
        field(column, 'extra', column, quote, {
          unlessPair: !name && !quote,
          unlessDuration: !name && !timed,
        }),
      );
    }
  }
  return { syntax: 'words', lead: '', fields };
}

/** Apache's and nginx's common and combined formats. */
export const combined: Format = {
  name: 'combined',
  declared: ACCESS_COLUMNS,
  parser(state, context) {
    /** Fields after the size on the last line. A line with fewer may still be being written. */
    let trailing = Number(state);
    let last = '';
    return {
      parse(line): Parsed {
        const parsed = parseCombined(line, context?.timezone);
        if (typeof parsed === 'string') return line.startsWith('#') ? undefined : parsed;
        [trailing, last] = [parsed.trailing, line];
        return parsed.row;
      },
      layout: layoutOf,
      isWhole(line) {
        const parsed = parseCombined(line);
        if (typeof parsed === 'string' || line.endsWith(' ')) return false;
        const quotes = line.replace(/\\./gs, '').split('"').length - 1;
        return quotes % 2 === 0 && parsed.trailing >= trailing && parsed.trailing !== 1;
      },
      state: () => trailing,
      interpret: () => [layoutOf(last) ?? []].flat().map(describeLayout),
    };
  },
};
