import ipaddr from 'ipaddr.js';
import { RE2JS } from 're2js';
import type { Filter } from './filter.ts';

const MAX_PATTERN = 1000;

/** ipaddr.js also takes octal and hexadecimal IPv4, and long groups in IPv6, which the rest of the program does not. */
function isAddress(text: string): boolean {
  if (!text.includes(':')) return ipaddr.IPv4.isValidFourPartDecimal(text);
  const groups = text.split('%')[0]!.split(':');
  return (
    ipaddr.IPv6.isValid(text) &&
    groups.every((group) => (group.includes('.') ? isAddress(group) : group.length <= 4))
  );
}

/** Whether it is an address, or a network such as `10.0.0.0/8`. */
export function isNetwork(text: string): boolean {
  const [address = '', bits = '0', more] = text.split('/');
  return (
    isAddress(address) &&
    more === undefined &&
    /^\d{1,3}$/.test(bits) &&
    +bits <= (address.includes(':') ? 128 : 32)
  );
}

/** Why a filter's operator cannot use its value, as a sentence. Both engines match with RE2, which takes linear time. */
export function mistakeInFilter({ op, value }: Filter): string | undefined {
  if (value === null) return undefined;
  if (op.endsWith('@=') && !isNetwork(value))
    return `${JSON.stringify(value)} is not a network, such as 10.0.0.0/8.`;
  if (!op.endsWith('/=')) return undefined;
  if (value.length > MAX_PATTERN) return `A regular expression can have ${MAX_PATTERN} characters at most.`;
  try {
    RE2JS.compile(value);
    return undefined;
  } catch (error) {
    return `${JSON.stringify(value)} is not a regular expression as RE2 has them (${(error as Error).message.split('\n')[0]}).`;
  }
}
