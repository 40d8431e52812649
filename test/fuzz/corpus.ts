import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../../server/launch/setup.js';
import { temporaryFolder } from '../../server/runtime/temporary.ts';
import { groupBy } from '../../shared/groups.ts';

/** Every text that the tests in these folders spell out. A template's values become 1. */
export function textsIn(...folders) {
  const texts = new Set();
  function visit(node) {
    if (ts.isStringLiteralLike(node)) texts.add(node.text);
    if (ts.isTemplateExpression(node))
      texts.add(
        [node.head, ...node.templateSpans.map(({ literal }) => literal)].map(({ text }) => text).join('1'),
      );
    if (!ts.isImportDeclaration(node)) ts.forEachChild(node, visit);
  }
  for (const folder of folders.map((name) => join(ROOT, 'test', name)))
    for (const name of readdirSync(folder).sort())
      if (name.endsWith('.ts'))
        visit(ts.createSourceFile(name, readFileSync(join(folder, name), 'utf8'), ts.ScriptTarget.Latest));
  return [...texts].filter(({ length }) => length >= 6 && length < 4000);
}

const READERS = ['app', 'csv', 'json', 'layout', 'meaning', 'reader', 'roles', 'servers', 'w3c'];
const MOST_PER_FORMAT = 40;

/** The starts of the files that the formats' tests read. FUZZ_SEEDS may name a file that keeps them from run to run. */
export function filesRead() {
  const file = process.env.FUZZ_SEEDS ?? join(temporaryFolder(), 'seeds');
  const vitest = [
    join(ROOT, 'node_modules/vitest/vitest.mjs'),
    'run',
    '--config',
    'test/vitest.config.ts',
    '--project',
    'main',
  ];
  if (!existsSync(file))
    execFileSync(process.execPath, [...vitest, ...READERS.map((name) => `test/formats/${name}.test.ts`)], {
      cwd: ROOT,
      env: { ...process.env, FUZZ_SEEDS: file },
    });
  const read = [...new Set(readFileSync(file, 'utf8').trim().split('\n'))]
    .sort()
    .map((line) => JSON.parse(line));
  return [...groupBy(read, ([format]) => format).values()]
    .flatMap((own) => own.filter((_, index) => index % Math.ceil(own.length / MOST_PER_FORMAT) === 0))
    .map(([, start]) =>
      Buffer.from(
        start.length < 1500 ? start : start.slice(0, start.lastIndexOf('\n') + 1 || undefined),
        'latin1',
      ),
    );
}

/** The blocks of YAML in the manual. */
export const documentedYaml = () =>
  readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .sort()
    .flatMap((name) => [...readFileSync(join(ROOT, 'docs', name), 'utf8').matchAll(/```yaml\n(.*?)```/gs)])
    .map(([, yaml]) => yaml);
