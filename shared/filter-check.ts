import ipaddr from 'ipaddr.js';
import { RE2JS } from 're2js';
import type { Filter } from './filter.ts';

const MAX_PATTERN = 1000;

/** Whether it is an address, or a network such as `10.0.0.0/8`. IPv4 must be in four decimal parts, inside IPv6 too. */
export function isNetwork(text: string): boolean {
  const [address = '', bits = '0', more] = text.split('/');
  const last = address.split('%')[0]!.split(':').at(-1)!;
  const isV4 = !address.includes(':');
  return (
    (isV4
      ? last === address
      : ipaddr.IPv6.isValid(address) && !/[\da-f]{5}[^%]*(%|$)/i.test(address.split('%')[0]!)) &&
    (ipaddr.IPv4.isValidFourPartDecimal(last) || !(isV4 || last.includes('.'))) &&
    more === undefined &&
    /^\d{1,3}$/.test(bits) &&
    +bits <= (isV4 ? 32 : 128)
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
