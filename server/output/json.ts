import type { Table } from '../store/store.ts';

async function* objectsOf({ columns, pages }: Table): AsyncGenerator<string[]> {
  const names = columns.map(({ name }) => JSON.stringify(name));
  for await (const page of pages) {
    yield page.map((row) => `{${row.map((value, index) => `${names[index]}:${JSON.stringify(value)}`)}}`);
  }
}

/** The rows as a JSON array of objects, one to a line. */
export async function* toJsonArray(table: Table): AsyncGenerator<string> {
  let separator = '[\n';
  for await (const objects of objectsOf(table)) {
    yield separator + objects.join(',\n');
    separator = ',\n';
  }
  yield separator === '[\n' ? '[]\n' : '\n]\n';
}

export async function* toJsonLines(table: Table): AsyncGenerator<string> {
  for await (const objects of objectsOf(table)) yield `${objects.join('\n')}\n`;
}
