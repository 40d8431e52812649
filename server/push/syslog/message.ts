import { iso } from '../../../shared/time.ts';
import { partOf } from '../../formats/reading/parts.ts';
import { hasZone, StampReader } from '../../formats/syntax/app/stamp.ts';
import { readSyslog, SEVERITIES } from '../../formats/syntax/wrappers/syslog.ts';
import { METHODS } from '../../formats/values/shapes.ts';
import type { HostZones } from './zones.ts';

/** What a message looks like. One program sends requests, errors and other messages under one tag. */
export type Shape = 'request' | 'json request' | 'json' | 'error' | 'mention' | 'text';

export interface Message {
  /** In RFC 5424's form, with its newline. */
  line: string;
  host: string;
  tag: string;
  shape: Shape;
}

const MENTION = new RegExp(String.raw`\b(${METHODS})\b.*\b[1-5]\d\d\b|\b[1-5]\d\d\b.*\b(${METHODS})\b`);

function shapeOf(text: string): Shape {
  if (text[0] === '{') return /status|code"/i.test(text) ? 'json request' : 'json';
  if (/^\d{4}\/\d\d\/\d\d [\d:]+ \[\w+\] \d+#/.test(text)) return 'error';
  return partOf(text) === 'requests' ? 'request' : MENTION.test(text.slice(0, 1000)) ? 'mention' : 'text';
}

/** Puts a message into one form, with a time in UTC. Nothing if it is empty. */
export function messageOf(
  sent: string,
  peer: string,
  now: number,
  zones: HostZones | string,
): Message | undefined {
  const found = readSyslog(sent.replace(/(?<![\r\n\0])[\r\n\0]+$/, ''), true)!;
  const { text, stamp = '', source: host = peer, logger: tag = '-', pid = '-', data = '-', level } = found;
  if (!text.trim()) return undefined;
  const timezone = typeof zones === 'string' ? zones : undefined;
  const written = new StampReader({ timezone, arrival: { time: () => now } }).readText(stamp);
  const isKnown = typeof zones === 'string' || hasZone(stamp);
  const time = written === undefined ? now : isKnown ? written : zones.timeOf(host, written, now);
  const severity = SEVERITIES.findIndex((name) => name.startsWith(level ?? 'notice'));
  const header = `<${severity}>1 ${iso(time)} ${host} ${tag.replaceAll(' ', '_')} ${pid} - ${text === data ? '-' : data}`;
  // The reader takes off a second space, so an indent stays whole only after two.
  return { line: `${header}  ${text.replace(/\r?\n/g, '#012')}\n`, host, tag, shape: shapeOf(text) };
}
