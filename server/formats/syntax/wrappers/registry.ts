import { stripVTControlCharacters } from 'node:util';
import { TOO_LONG } from '../../records/lines.ts';
import { MAX_RECORD_BYTES, START } from '../../records/splitter.ts';
import { compose, COMPOSE, cri, docker } from './containers.ts';
import { colour, quotes, topic, zapConsole } from './decorations.ts';
import { journald, shipment, shipper } from './shippers.ts';
import { syslog, syslogIn } from './syslog.ts';
import type { Unwrapped, Wrapper } from './wrapper.ts';

/** Their names are part of the formats' names, which positions store. */
export const WRAPPERS = {
  docker,
  journald,
  shipper,
  shipment,
  cri,
  compose,
  syslog,
  console: zapConsole,
  topic,
  quotes,
  colour,
};
export type WrapperName = keyof typeof WRAPPERS;

/** These are unmistakable, so they are peeled wherever they are found inside another. */
const NESTED: Wrapper['peel'][] = [docker.peel, cri.peel, syslogIn];
const MAX_DEPTH = 4;

/** The beginnings of lines whose rest is still to come, by depth and channel. */
export type Partials = Record<string, string>;

/** Takes every wrapper off the lines of one input, and joins the lines that a runtime has split. */
export class Unwrapper {
  constructor(
    private readonly outermost: Wrapper,
    readonly partials: Partials = {},
  ) {}

  /** Undefined for a line that is not wrapped so, null for the beginning of a line, and the reason if it is too long. */
  unwrap(line: string): Unwrapped | string | null | undefined {
    let found: Unwrapped | undefined;
    for (let [depth, next] = [0, this.outermost.peel(line)]; next && depth < MAX_DEPTH; depth++) {
      const key = `${depth} ${next.channel === 'stderr' ? next.channel : ''}`;
      const text = (this.partials[key] ?? '') + next.text;
      delete this.partials[key];
      if (text.length > MAX_RECORD_BYTES) return TOO_LONG;
      if (next.partial) return ((this.partials[key] = text), null);
      const said = found ? Object.fromEntries(Object.entries(next).filter(([, value]) => value)) : next;
      // What is inside may be coloured, and then have a process manager's prefix as well.
      found = {
        ...found,
        ...said,
        isNested: depth > 0,
        text: text.includes('\x1b[') ? stripVTControlCharacters(text).replace(COMPOSE, '') : text,
      };
      next = undefined;
      for (const peel of NESTED) next ??= peel(found.text);
    }
    return found;
  }
}

function recordsOf(head: string, { Splitter }: Wrapper): string[] {
  if (!Splitter) return head.split(/\r?\n/, 1000).filter(Boolean);
  const records: string[] = [];
  if (/^\s*(\[\s*)?\{/.test(head))
    new Splitter('utf8', { record: (text) => void records.push(text), refuse() {} }, START).push(
      Buffer.from(head),
    );
  return records;
}

/** Start-up lines may come before wrapped ones. */
function isAround(records: string[], wrapper: Wrapper): boolean {
  const first = records.slice(0, 50);
  const peels = (line: string) => wrapper.peel(line) !== undefined;
  const isPeeled = first.slice(0, 5).some(peels) || first.filter(peels).length > first.length / 2;
  return isPeeled && (wrapper.isAround?.(first) ?? true);
}

/** The first lines of an input without their wrappers: each by itself, and as the head of what is inside. */
export interface Inside {
  lines: Unwrapped[];
  head: string;
}

let last = { head: '', inside: new Map<WrapperName, Inside | undefined>() };

/** What is inside the first lines, if they are wrapped so. Every format asks this of the same head. */
export function insideOf(head: string, name: WrapperName): Inside | undefined {
  if (last.head !== head) last = { head, inside: new Map() };
  if (last.inside.has(name)) return last.inside.get(name);
  const [records, unwrapper] = [recordsOf(head, WRAPPERS[name]), new Unwrapper(WRAPPERS[name])];
  const lines = isAround(records, WRAPPERS[name])
    ? records
        .map((record) => unwrapper.unwrap(record))
        .filter((line) => typeof line === 'object' && line !== null)
    : undefined;
  const inside = lines && {
    lines,
    head: [...lines.map(({ text }) => `${text}\n`), ...Object.values(unwrapper.partials)].join(''),
  };
  last.inside.set(name, inside);
  return inside;
}
