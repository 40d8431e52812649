import type { Json } from '../../shared/columns.ts';
import type { Table } from '../store/store.ts';

export const cellText = (value: Json): string =>
  value === null ? '' : typeof value === 'object' ? JSON.stringify(value) : String(value);

/** Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers are left as they are. */
function csvCell(value: Json): string {
  let text = cellText(value);
  if (typeof value === 'string' && /^\s*[=+\-@]|^[\t\r]/.test(text) && !/^-\d+(\.\d+)?$/.test(text))
    text = `'${text}`;
  return /[",;\r\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const csvLine = (values: Json[]): string => `${values.map(csvCell).join(',')}\n`;

export async function* toCsv({ columns, pages }: Table): AsyncGenerator<string> {
  let header = csvLine(columns.map(({ name }) => name));
  for await (const page of pages) {
    yield header + page.map(csvLine).join('');
    header = '';
  }
  yield header;
}
