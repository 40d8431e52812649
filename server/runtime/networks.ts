import { BlockList, isIP } from 'node:net';

/** An address as people write it: IPv4 without the prefix that a dual-stack socket adds. */
export const plainAddress = (address = ''): string => address.replace(/^::ffff:(?=\d+\.)/, '');

export const LOOPBACK = ['127.0.0.0/8', '::1'];

/** A test for whether an address lies in any of these, each an address or written like `10.0.0.0/8`. */
export function networksOf(networks: string[]): (address: string | undefined) => boolean {
  const list = new BlockList();
  const familyOf = (address: string) => (isIP(address) === 4 ? 'ipv4' : 'ipv6');
  for (const [address = '', bits] of networks.map((network) => network.split('/')))
    list.addSubnet(address, Number(bits ?? (isIP(address) === 4 ? 32 : 128)), familyOf(address));
  return (address) =>
    isIP(plainAddress(address)) > 0 && list.check(plainAddress(address), familyOf(plainAddress(address)));
}
