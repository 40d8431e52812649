import { StringDecoder } from 'node:string_decoder';
import { parseError } from '@clickhouse/client';
import type { Json } from '../../../shared/columns.ts';
import type { Table } from '../store.ts';

/** Asked for with this, a result begins with its columns' names and types. */
export const AS_TABLE = { default_format: 'JSONCompactEachRowWithNamesAndTypes' };

/** The names by which the API gives types, whatever the engine. */
const NAMES: [RegExp, string][] = [
  [/^U?Int\d+$/, 'BIGINT'],
  [/^(B?Float\d+|Decimal.*)$/, 'DOUBLE'],
  [/^Bool$/, 'BOOLEAN'],
  [/^DateTime/, 'TIMESTAMP'],
  [/^Date/, 'DATE'],
  [/^(Array|Map|Tuple)\b/, 'JSON'],
];

const bare = (type: string): string => {
  const inner = /^(?:Nullable|LowCardinality)\((.*)\)$/s.exec(type)?.[1];
  return inner ? bare(inner) : type;
};
const nameOf = (type: string): string =>
  NAMES.find(([pattern]) => pattern.test(bare(type)))?.[1] ?? 'VARCHAR';

function converterFor(type: string): (value: Json) => Json {
  const inner = /^Array\((.*)\)$/s.exec(bare(type))?.[1];
  if (inner) {
    const convert = converterFor(inner);
    return (list) => (list as Json[]).map(convert);
  }
  if (nameOf(type) === 'BIGINT')
    return (value) => (value !== null && Number.isSafeInteger(Number(value)) ? Number(value) : value);
  if (/^(TIMESTAMP|DATE)$/.test(nameOf(type)))
    return (value) => value && (new Date(value as string).toJSON() ?? value);
  return (value) => value;
}

/** A fault that comes once the result has begun is written where the next row would be. */
async function* pagesOf(bytes: AsyncIterable<Buffer>): AsyncGenerator<Json[][]> {
  const decoder = new StringDecoder();
  let [rest, fault] = ['', ''];
  try {
    for await (const chunk of bytes) {
      const lines = (rest + decoder.write(chunk)).split('\n');
      rest = lines.pop()!;
      if (fault || lines.some((line) => !line.startsWith('[') || !line.endsWith(']')))
        fault += `${lines.join('\n')}\n`;
      else if (lines.length > 0) yield JSON.parse(`[${lines}]`) as Json[][];
    }
  } catch (error) {
    if (!fault) throw error;
  }
  if (fault || rest)
    throw parseError(/Code: \d+\. DB::.*/s.exec(fault + rest)?.[0] ?? 'The result ended early.');
}

export async function tableOf(bytes: AsyncIterable<Buffer>): Promise<Table> {
  const source = pagesOf(bytes);
  let first: Json[][] = [];
  for (let next; first.length < 2 && !(next = await source.next()).done;) first = first.concat(next.value);
  const [names = [], types = []] = first.splice(0, 2) as string[][];
  const converters = types.map(converterFor);
  const converted = (page: Json[][]) => page.map((row) => row.map((value, at) => converters[at]!(value)));

  async function* pages() {
    try {
      if (first.length > 0) yield converted(first);
      for await (const page of source) yield converted(page);
    } finally {
      await source.return(undefined);
    }
  }
  const unique = (name: string, at: number) => (names.indexOf(name) < at ? `${name}:${at}` : name);
  return {
    columns: names.map((name, at) => ({ name: unique(name, at), type: nameOf(types[at]!) })),
    pages: pages(),
  };
}
