import { isIP } from 'node:net';

const ADDRESS =
  /(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\.?\d)|(?<![\w:])[\da-f]{0,4}(?::[\da-f]{0,4}){2,7}(?![\w:]|\.\d)/gi;

function masked(address: string): string {
  if (isIP(address) === 4) return address.replace(/\d+$/, '0');
  if (isIP(address) !== 6) return address;
  const groups = address.split('::')[0]!.split(':').filter(Boolean).slice(0, 3);
  return `${groups.join(':')}::`;
}

/** Keeps the network of each address in a text, 24 bits of IPv4 or 48 of IPv6, and drops the rest. */
export const maskAddresses = (text: string): string => text.replace(ADDRESS, masked);
