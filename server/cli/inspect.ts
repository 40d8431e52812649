import { inspectFiles, type InspectedFile } from '../app/inspect.ts';
import type { ReadFlags } from '../app/sources.ts';
import { aligned } from '../output/terminal.ts';
import { UserError } from '../runtime/errors.ts';
import { printable } from '../runtime/text.ts';

function render({ path, format, problem, time, kinds }: InspectedFile): string[] {
  if (!format) return [path, `  Not read: ${problem}`];
  const lines = [`${path}: ${format}`, ...(time ? [`  Time is ${time}.`] : [])];
  for (const { kind, layout, roles, unclear } of kinds) {
    if (kind) lines.push('', `  Kind: ${kind}`);
    if (layout) lines.push(`  Layout: ${layout}`);
    const rows = roles.map(({ role, field, unit = '', example = '' }) => [role, field, unit, example]);
    if (rows.length > 0)
      lines.push(
        ...aligned([['Role', 'Field', 'Unit', 'Example'], ...rows], [false, false, false, false]).map(
          (line) => `    ${line}`,
        ),
      );
    for (const { problem, setting } of unclear)
      lines.push(`  Unclear: ${problem}.`, `    To settle it: ${setting}`);
  }
  return lines;
}

export async function inspect(paths: string[], flags: ReadFlags & { json?: boolean }): Promise<void> {
  const files = await inspectFiles(paths, flags);
  if (files.length === 0) throw new UserError('No file is there.');
  console.log(
    flags.json
      ? JSON.stringify(files, null, 2)
      : files.map((file) => render(file).map(printable).join('\n')).join('\n\n'),
  );
  if (files.every(({ format }) => !format)) throw new UserError('No file could be read.');
}
