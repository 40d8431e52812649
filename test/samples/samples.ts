import { join, resolve } from 'node:path';
import { expect } from 'vitest';
import { run } from '../support/process.ts';

const { SAMPLES_DIR } = process.env;
if (!SAMPLES_DIR) throw new Error('Set SAMPLES_DIR to the folder of sample files.');

export const sample = (name) => join(resolve(SAMPLES_DIR), name);

async function jsonFrom(args) {
  const { code, stdout, stderr } = await run(args);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

export const reportOn = (name) => jsonFrom(['report', sample(name), '--json']);
export const queryOn = (name, sql) => jsonFrom(['query', sql, sample(name), '--format', 'json']);
