import { fileOf } from './files.ts';

export const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0';
export const browsing = (text) => text.replaceAll('Reader/1.0', FIREFOX);

/** A MaxMind DB of one node: addresses from 128.0.0.0 up are in New Zealand, and the rest are unknown. */
export function countryDatabase() {
  const encode = (value) =>
    typeof value === 'string'
      ? [0x40 | value.length, ...Buffer.from(value)]
      : typeof value === 'number'
        ? [0xa1, value]
        : [0xe0 | Object.keys(value).length, ...Object.entries(value).flat().flatMap(encode)];
  const metadata = {
    node_count: 1,
    record_size: 24,
    ip_version: 4,
    binary_format_major_version: 2,
    build_epoch: 1,
    database_type: 'Test',
  };
  const marker = [0xab, 0xcd, 0xef, ...Buffer.from('MaxMind.com')];
  return fileOf(
    Buffer.from([
      0,
      0,
      1,
      0,
      0,
      17,
      ...Array(16).fill(0),
      ...encode({ country: { iso_code: 'NZ' } }),
      ...marker,
      ...encode(metadata),
    ]),
    'c.mmdb',
  );
}
