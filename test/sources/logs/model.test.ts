import { expect, test } from 'vitest';
import { play } from './model.ts';

const RUNS = Number(process.env.MODEL_RUNS ?? 150);
const FIRST = Number(process.env.MODEL_FIRST ?? 0);

test.each(Array.from({ length: RUNS }, (_, run) => FIRST + run))(
  'every line counts once through random rotations and rewrites (seed %d)',
  async (seed) => {
    const { written, lost, doubled, rejected, story } = await play(seed);
    expect(written).toBeGreaterThan(0);
    expect({ lost, doubled, rejected }, story.join(', ')).toEqual({ lost: [], doubled: [], rejected: [] });
  },
);
