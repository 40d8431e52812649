import js from '@eslint/js';
import regexp from 'eslint-plugin-regexp';
import svelte from 'eslint-plugin-svelte';
import globals from 'globals';
import ts from 'typescript-eslint';

export default ts.config(
  { ignores: ['dist', '.stryker-tmp'] },
  js.configs.recommended,
  ts.configs.recommended,
  svelte.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  { files: ['**/*.svelte', '**/*.svelte.ts'], languageOptions: { parserOptions: { parser: ts.parser } } },
  // Finding control characters in logs is part of the job.
  { rules: { 'no-control-regex': 'off' } },
  // Anyone can put text into a log, so an expression's time must grow in proportion to its input.
  {
    files: ['{server,shared,client}/**'],
    plugins: { regexp },
    rules: { 'regexp/no-super-linear-backtracking': 'error', 'regexp/no-super-linear-move': 'error' },
  },
  {
    files: ['server/**/*.ts'],
    ignores: ['server/launch/**'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/no-floating-promises': 'error' },
  },
  {
    files: ['test/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector:
            'MemberExpression[property.name=/^to(Match|Contain)$/] > CallExpression[callee.name="expect"] ' +
            'MemberExpression[object.type="Identifier"][property.name=/^std(out|err)$/]',
          message: "A process's output can arrive after its answer: wait for it with expect.poll.",
        },
      ],
    },
  },
  {
    files: [
      'server/{sources,formats,events,enrich,ingest,live,alerts,web,sinks,history,dashboard,output}/**',
    ],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              group: ['**/duckdb/*', '@duckdb/*', '**/clickhouse/*', '@clickhouse/*'],
              message: 'Only store/ knows the engine.',
            },
          ],
        },
      ],
    },
  },
);
