// Masking drops the end of an address. So the `ignore` filters that need it are tested first, and each event notes which held.

import { hash } from 'node:crypto';
import { isIP } from 'node:net';
import { RE2JS } from 're2js';
import { standbyColumn } from '../../shared/roles.ts';
import { writeFilter, type Filter } from '../../shared/filter.ts';
import { columnOf, valuesIn, withColumns, type Chunk } from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';
import { MATCHED_UNMASKED } from '../events/batch.ts';
import { networksOf } from '../runtime/networks.ts';
import { isMaskedField, maskAddresses } from './mask.ts';

/** Whether this address or network is narrower than what masking keeps. */
export function isFinerThanMask(network: string): boolean {
  const [address = '', bits = '128'] = network.split('/');
  return isIP(address) > 0 && Number(bits) > (isIP(address) === 4 ? 24 : 48);
}

/** Whether masking could change what a filter says of an event. */
export function needsWholeAddress({ field, op, value }: Filter): boolean {
  if (value === null || !isMaskedField(field) || /^[<>]/.test(op)) return false;
  if (op.endsWith('@=')) return isFinerThanMask(value);
  const isClient = field === 'client' || field === standbyColumn('client');
  return isClient || isFinerThanMask(value) || maskAddresses(value) !== value;
}

/** What an event notes of a filter that held for it. */
export const tagOf = (filter: Filter): string => `<${hash('sha256', writeFilter(filter)).slice(0, 8)}>`;

/** What `Statement` makes of the filter, for one text. */
function testOf({ op, value }: Filter): (text: string) => boolean {
  if (op.endsWith('@=')) return networksOf([value!]);
  if (op.endsWith('^=')) return (text) => text.startsWith(value!);
  if (op.endsWith('~')) return (text) => text.toLowerCase().includes(value!.toLowerCase());
  if (!op.endsWith('/=')) return (text) => text === value;
  const pattern = RE2JS.compile(value!);
  return (text) => pattern.matcher(text).find();
}

export function withMatches(chunk: Chunk, filters: Filter[]): Chunk {
  const tags = new Array<string | null>(chunk.times.length).fill(null);
  for (const filter of filters) {
    const [test, isNegated, tag] = [testOf(filter), filter.op[0] === '!', tagOf(filter)];
    if (!isNegated && !columnOf(chunk, filter.field)) continue;
    const known = new Map<unknown, boolean>([[null, false]]);
    for (const [row, value] of valuesIn(chunk, filter.field).entries()) {
      if (!known.has(value)) known.set(value, test(String(value)));
      if (known.get(value) !== isNegated) tags[row] = (tags[row] ?? '') + tag;
    }
  }
  return withColumns(chunk, [packColumn(MATCHED_UNMASKED, tags)]);
}
