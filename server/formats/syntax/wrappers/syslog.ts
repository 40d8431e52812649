// The header of a syslog message, on the wire and in the files that a syslog daemon writes.

import { isLevel } from '../app/header.ts';
import { findStamp } from '../app/stamp.ts';
import type { Unwrapped, Wrapper } from './wrapper.ts';

export const SEVERITIES = ['emerg', 'alert', 'crit', 'err', 'warning', 'notice', 'info', 'debug'];

/** RFC 5424. rsyslog keeps the space that followed the tag, so a message may begin with one that is no indent. */
const MODERN =
  /^1 (?<stamp>\S+) (?<host>\S+) (?<tag>\S+) (?<pid>\S+) \S+ (?<data>-|(?:\[(?:"(?:\\.|[^"\\])*"|[^\]"])*\])+)(?: {1,2}\ufeff?|$)/;

/** What follows the time in RFC 3164. BusyBox adds the facility and the severity in words. */
const CLASSIC =
  /^(?:(?<host>[\w.:/@-]*[\w.]) )??(?:[a-z]+\d?\.(?<level>emerg|alert|crit|err|warn|notice|info|debug) )?(?<tag>[^\s:[\]"]{1,64})(?:\[(?<pid>[\w.]+)\](?: \([^)]*\))?:?|:)(?: \ufeff?|$)/;
/** macOS has programs with spaces in their names. */
const SPACED = /^(?<host>[\w.-]+) (?<tag>[^\s:[\]"]{1,64}(?: [\w.]+){1,2})\[(?<pid>\d+)\]: /;

/** Cisco's devices put counters, their name and a time in any order before `%FACILITY-SEVERITY-MNEMONIC:`. */
const CISCO = /^(?<lead>[\w .:*+-]{0,100}?)(?=%(?<tag>[A-Z][\w-]*?)-(?<severity>[0-7])-\w+ ?:)/;

type Parts = Record<string, string | undefined> & { text: string };

const partsOf = (found: RegExpExecArray | null): Parts | undefined =>
  found ? { ...found.groups, text: found.input.slice(found[0].length) } : undefined;

function ofCisco(text: string): Parts | undefined {
  const parts = text.includes('%') ? partsOf(CISCO.exec(text)) : undefined;
  if (!parts) return undefined;
  // A star or a dot before the time says that the device's clock is not synchronised.
  const lead = parts.lead!.replace(/(?<=^| )[*.](?=[A-Z\d])/, '');
  const stamp = findStamp(lead);
  const rest = stamp
    ? `${lead.slice(0, stamp.start)} ${lead.slice(stamp.end).replace(/^ [A-Z]{3,5}:/, '')}`
    : lead;
  const names = rest.split(/:? +|:$/).filter((word) => /[^\d:]/.test(word));
  if (names.length > 2 || findStamp(rest.trim())) return undefined;
  return { ...parts, host: names.at(-1), stamp: stamp && lead.slice(stamp.start, stamp.end) };
}

/** `isSent` says that the text came with a priority, and so is known to be syslog. */
function ofClassic(text: string, isSent: boolean): Parts | undefined {
  const found = /^(\d{4}-\d\d-\d\dT|[A-Z][a-z]{2} )/.test(text) ? findStamp(text) : undefined;
  const stamp = found?.start === 0 ? text.slice(0, found.end) : undefined;
  if (!stamp && !isSent) return undefined;
  const rest = stamp ? text.slice(stamp.length).replace(/^:? /, '') : text;
  const parts = partsOf(CLASSIC.exec(rest) ?? SPACED.exec(rest));
  const isLogger = [parts?.host, parts?.tag].some((word) => word && isLevel(word));
  if (isSent) {
    const bare = partsOf(stamp ? /^(?<host>[\w.:-]*\w) (?=\S)/.exec(rest) : null) ?? { text: rest };
    return { ...(parts && !isLogger && (stamp || !parts.host) ? parts : bare), stamp };
  }
  // In a file, only the spellings that syslog daemons use count: applications write times and names too.
  const { name, year, late, zone } = found!.parts;
  const isDaemons = name ? parts?.level || (!year && !late) : zone;
  return parts && isDaemons && !isLogger ? { ...parts, stamp } : undefined;
}

export interface SyslogMessage extends Unwrapped {
  priority?: number;
  pid?: string;
  /** RFC 5424's structured data, as it is written. */
  data?: string;
}

/** With `isSent`, any text is a message, as it came to a syslog port. */
export function readSyslog(line: string, isSent = false): SyslogMessage | undefined {
  const [prefix = '', priority] = (line[0] === '<' && /^<(\d{1,3})>/.exec(line)) || [];
  const rest = line.slice(prefix.length);
  const parts =
    (priority ? partsOf(MODERN.exec(rest)) : undefined) ??
    (priority || /^\d+: |^[*.]?[A-Z][a-z]{2} /.test(rest) ? ofCisco(rest) : undefined) ??
    ofClassic(rest, isSent || priority !== undefined);
  if (!parts) return undefined;
  // A relay puts its own header before a device's.
  const relayed = parts.severity ? undefined : ofCisco(parts.text);
  const given = (name: string) => {
    const value = (name === 'stamp' ? undefined : relayed?.[name]) ?? parts[name];
    return value === '-' ? undefined : value;
  };
  const [severity, text] = [given('severity') ?? priority, given('text') ?? '-'];
  return {
    // rsyslog spells out a message's line breaks and tabs.
    text:
      (text.includes('#01') ? text.replaceAll('#012', '\n').replaceAll('#011', '\t') : text) ||
      (given('data') ?? ''),
    priority: priority === undefined ? undefined : Number(priority),
    stamp: given('stamp'),
    source: given('host'),
    logger: given('tag'),
    level: given('level') ?? (severity && SEVERITIES[+severity % 8]),
    pid: given('pid'),
    data: given('data'),
    context: [given('pid'), text && given('data')].filter(Boolean).join(' ') || undefined,
    isShared: true,
    isSystem: true,
  };
}

/** As `readSyslog`, where the line could also be an application's own: `2026-03-14T09:26:53Z worker: started`. */
export function syslogIn(line: string): SyslogMessage | undefined {
  const found = readSyslog(line);
  return found && (found.source || found.pid || !/^\d{4}-/.test(line)) ? found : undefined;
}

export const syslog: Wrapper = { peel: readSyslog };
