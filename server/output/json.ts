import type { Table } from '../store/store.ts';

/** The rows as a JSON array of objects, one to a line. */
export async function* toJsonArray({ columns, pages }: Table): AsyncGenerator<string> {
  const names = columns.map(({ name }) => JSON.stringify(name));
  let separator = '[\n';
  for await (const page of pages) {
    const objects = page.map(
      (row) => `{${row.map((value, index) => `${names[index]}:${JSON.stringify(value)}`)}}`,
    );
    yield separator + objects.join(',\n');
    separator = ',\n';
  }
  yield separator === '[\n' ? '[]\n' : '\n]\n';
}
