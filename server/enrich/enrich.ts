import { isIP } from 'node:net';
import type { Batch, Value } from '../events/batch.ts';
import { rowsOf } from '../events/blocks.ts';
import { blockDeriver, MAX_CACHED, type Derivation } from './derive.ts';
import { maskAddresses } from './mask.ts';

/** These hold version numbers and names that only look like addresses. */
const NEVER_MASKED = new Set(['user_agent', 'path', 'host']);

export interface EnrichOptions {
  /** A MaxMind-format database. */
  geoip?: string;
  maskClients?: boolean;
}

function remembering({ derive, ...rest }: Derivation): Derivation {
  const known = new Map<string, Value[]>();
  return {
    ...rest,
    derive(value) {
      let derived = known.get(value);
      if (derived) return derived;
      if (known.size >= MAX_CACHED) known.clear();
      derived = derive(value);
      // A piece of a longer text would keep all of that text alive.
      if (value.length <= 1024) known.set(Buffer.from(value).toString(), derived);
      return derived;
    },
  };
}

function mask(batch: Batch): Batch {
  const rows = [...(batch.block ? rowsOf(batch.block) : []), ...batch.rows];
  for (const row of rows) {
    // A name that an address was resolved to gives away as much as the address.
    if (typeof row.client === 'string' && 'status' in row && !isIP(row.client)) row.client = null;
    for (const field in row)
      if (typeof row[field] === 'string' && !NEVER_MASKED.has(field)) row[field] = maskAddresses(row[field]);
  }
  const rejected = batch.rejected.map((line) => ({
    ...line,
    text: maskAddresses(line.text),
    reason: maskAddresses(line.reason),
  }));
  return { ...batch, block: undefined, rows, rejected };
}

/** Says who is calling, and then hides it if need be. An event's own field of the same name wins. */
export async function enricher({ geoip, maskClients }: EnrichOptions): Promise<(batch: Batch) => Batch> {
  const { readAgent } = await import('./agents.ts');
  const countryOf = geoip && (await (await import('./countries.ts')).openCountries(geoip));
  const wanted: Derivation[] = [
    {
      from: 'user_agent',
      columns: [
        ['browser', 'text'],
        ['os', 'text'],
        ['bot', 'boolean'],
      ],
      derive: readAgent,
    },
  ];
  if (countryOf)
    wanted.push({
      from: 'client',
      columns: [['country', 'text']],
      derive: (address) => [countryOf(address)],
    });
  const derivations = wanted.map((one) => ({ ...remembering(one), inBlock: blockDeriver(one) }));

  return (batch) => {
    let { block, declared } = batch;
    for (const { from, columns, derive, inBlock } of derivations) {
      if (declared?.[from]) declared = { ...declared, ...Object.fromEntries(columns) };
      block &&= inBlock(block);
      for (const row of batch.rows) {
        const value = row[from];
        if (typeof value === 'string' && value)
          derive(value).forEach((derived, index) => (row[columns[index]![0]] ??= derived));
      }
    }
    return (maskClients ? mask : (same: Batch) => same)({ ...batch, block, declared });
  };
}
