import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import { COMMON } from '../vitest.config.ts';
import { OWNERS } from './owners.js';

export default defineConfig({
  root: join(import.meta.dirname, '..', '..'),
  test: {
    ...COMMON,
    include: OWNERS[process.env.OWNER].tests,
    // Fewer seeds make the slowest reference quick enough, and can only lower the score.
    env: { ORACLE_RUNS: '2' },
    expect: { poll: { timeout: 3000, interval: 20 } },
  },
});
