import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { standbyColumn } from '../../shared/roles.ts';
import type { Events } from '../events/batch.ts';
import { columnOf, valuesOf, type Chunk, type PackedColumn } from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';
import { isHidden } from '../events/row.ts';

/** These hold version numbers and names that only look like addresses. */
const NEVER_MASKED = new Set(['user_agent', 'path', 'route', 'host']);

export const isMaskedField = (field: string): boolean => !NEVER_MASKED.has(field) && !isHidden(field);

// Percent escapes and backslash escapes end in characters that could be part of an address, so they are matched first.
const ESCAPE = String.raw`%(?:25)?(?!2[eE]|3[aA])[\da-fA-F]{2}|\\x[\da-fA-F]{2}|\\u[\da-fA-F]{4}|\\[bfnrt]`;
const DOT = String.raw`(?:\.|%(?:25)?2[eE])`;
const COLON = String.raw`(?::|%(?:25)?3[aA])`;
const CANDIDATE = new RegExp(String.raw`${ESCAPE}|((?:[\da-fA-F]|${DOT}|${COLON}){3,400})`, 'g');
/** A port may follow after a dot, as tcpdump writes it. A fifth part of one or two digits makes it a version number. */
const IPV4 = /(?<!\d)(?<!\d\.)(\d{1,3}\.\d{1,3}\.\d{1,3})\.(\d{1,3})(?!\d|\.\d{1,2}(?!\d))/g;
const CLOCK = /^(?:\d{4}:)?\d\d:\d\d:\d\d(?:[:.]\d{1,9})?$/;
const MAX_IPV6_LENGTH = 39;

const maskIpv4 = (text: string): string =>
  text.replace(IPV4, (whole, network: string) =>
    whole.split('.').every((part) => +part < 256) ? `${network}.0` : whole,
  );

/** `text` is hexadecimal digits and colons. What is not part of the address may be a word's end before it, or a port after it. */
function maskIpv6(text: string): string {
  const groups = text.split(':');
  if (groups.length < 3 || CLOCK.test(text) || (groups.length < 8 && !text.includes('::'))) return text;
  const starts = [0, Math.max(0, groups[0]!.length - 4), groups[0]!.length, groups[0]!.length + 1];
  // After `peer:` comes a colon, and after `source:` a hexadecimal letter or two as well.
  if (/^[a-f]{0,3}:(?=[\da-f]{4}:)/i.test(text) && !/^f[c-f]/i.test(text))
    starts.unshift(groups[0]!.length + 1);
  for (const start of starts) {
    for (let end = text.length; end > start; end = text.lastIndexOf(':', end - 1)) {
      if (end - start > MAX_IPV6_LENGTH || isIP(text.slice(start, end)) !== 6) continue;
      const network = new ipaddr.IPv6([
        ...ipaddr.IPv6.parse(text.slice(start, end)).parts.slice(0, 3),
        0,
        0,
        0,
        0,
        0,
      ]);
      return text.slice(0, start) + network.toRFC5952String() + maskIpv6(text.slice(end));
    }
  }
  return text;
}

function maskRun(run: string): string {
  const text = run.replace(new RegExp(DOT, 'g'), '.').replace(new RegExp(COLON, 'g'), ':');
  // An IPv6 address that ends in an IPv4 one is masked as that.
  const masked = maskIpv4(text).replace(/(?<![\da-f:])[\da-f:]+(?![\da-f:]|\.\d{1,3}\.\d)/gi, maskIpv6);
  return masked === text ? run : masked;
}

/** Keeps the network of each address in a text, 24 bits of IPv4 or 48 of IPv6, and drops the rest. */
export const maskAddresses = (text: string): string =>
  /[.:%]/.test(text)
    ? text.replace(CANDIDATE, (whole, run?: string) => (run && /[.:%]/.test(run) ? maskRun(run) : whole))
    : text;

/** A field's name can be an address too. Fields that come to have one name are made one, with the first value. */
function maskChunk(chunk: Chunk): Chunk {
  const isRequest = ['status', standbyColumn('status')].some((name) => columnOf(chunk, name));
  const columns = new Map<string, PackedColumn>();
  for (const column of chunk.columns) {
    const field = maskAddresses(column.field);
    const other = columns.get(field);
    if (!other && (column.type !== 'text' || !isMaskedField(field))) {
      columns.set(field, { ...column, field });
      continue;
    }
    const earlier = other && valuesOf(other);
    const values = valuesOf(column).map((value, row) => {
      if (typeof value !== 'string') return earlier?.[row] ?? value;
      // A name that an address was resolved to gives away as much as the address.
      return (
        earlier?.[row] ?? (field === 'client' && isRequest && !isIP(value) ? null : maskAddresses(value))
      );
    });
    columns.set(field, packColumn(field, values));
  }
  return {
    times: chunk.times,
    columns: [...columns.values()].filter(({ text }) => text.length >= chunk.times.length),
  };
}

export const maskEvents = ({ chunks, rejected, declared }: Events): Events => ({
  declared,
  chunks: chunks.map(maskChunk),
  rejected: rejected.map((line) => ({
    ...line,
    text: maskAddresses(line.text),
    reason: maskAddresses(line.reason),
  })),
});

/** Every text in a value that is on its way to the store, the page or the terminal. */
export const maskTexts = <T>(value: T): T =>
  value === undefined
    ? value
    : (JSON.parse(JSON.stringify(value), (_, item: unknown) =>
        typeof item === 'string' ? maskAddresses(item) : item,
      ) as T);
