// npm run test:mutation -- [OWNER…] [--survivors]
// Stryker plants small bugs in each owner, one at a time, and lists those that its tests let through.
// With --survivors, a bug that was caught in the last run is not tried again unless its code or the file of its test has changed.
import { parseArgs } from 'node:util';
import { Stryker } from '@stryker-mutator/core';
import { OWNERS } from './owners.js';

const LEAST_PERCENT = 85;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { survivors: { type: 'boolean' } },
});
const names = positionals.length > 0 ? positionals : Object.keys(OWNERS);
const unknown = names.find((name) => !Object.hasOwn(OWNERS, name));
if (unknown)
  throw new Error(`There is no owner "${unknown}"; the owners are: ${Object.keys(OWNERS).join(', ')}.`);

for (const name of names) {
  process.env.OWNER = name;
  await new Stryker({
    testRunner: 'vitest',
    vitest: { configFile: 'test/mutation/vitest.config.ts', related: false },
    mutate: OWNERS[name].mutate,
    concurrency: 2,
    disableTypeChecks: false,
    reporters: ['clear-text', 'progress-append-only'],
    clearTextReporter: { reportTests: false, logTests: false },
    incremental: true,
    force: !values.survivors,
    incrementalFile: `node_modules/.cache/stryker/${name}.json`,
    thresholds: { high: LEAST_PERCENT, low: LEAST_PERCENT, break: LEAST_PERCENT },
  }).runMutationTest();
}
