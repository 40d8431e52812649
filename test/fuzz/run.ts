// npm run test:fuzz -- [ROUNDS [SEED [TARGET…]]]
// Fails if a parser throws anything but a refusal, or if its time grows faster than its input.

import { writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { Random } from '../../server/demo/random.ts';
import { UserError } from '../../server/runtime/errors.ts';
import { damaged, pumped } from './mutate.ts';
import { regressionsOf } from './regressions.ts';
import { fuzzServer } from './socket.ts';
import { TARGETS } from './targets.ts';

const [rounds = 100, firstSeed = 1] = process.argv.slice(2, 4).map(Number);
const chosen = process.argv.length > 4 ? process.argv.slice(4) : [...Object.keys(TARGETS), 'socket'];
const DAMAGED_PER_ROUND = 5;
/** Each size is four times the last, so a square takes 16 times as long, and a line 4 times. */
const [SIZES, MAX_GROWTH] = [[500, 2000, 8000, 32_000, 128_000, 512_000], 9];
/** Shorter times say too little. */
const [WORTH_GROWING_MS, MEASURABLE_MS] = [10, 250];

const watchdog = new Worker(new URL('watchdog.js', import.meta.url), {
  workerData: { file: join(tmpdir(), `streamgauge-fuzz-${process.pid}-endless`) },
});

/** By the place in the code that is at fault. */
const findings = new Map();

function report(target, place, what, text) {
  if (findings.has(place)) return;
  const file = join(tmpdir(), `streamgauge-fuzz-${process.pid}-${findings.size}`);
  writeFileSync(file, text, 'latin1');
  findings.set(place, file);
  const outline = text.replace(/(.{1,24}?)\1{20,}/gs, '$1$1…').slice(0, 240);
  console.log(`${target}: ${what}\n  ${place}\n  ${file}: ${JSON.stringify(outline)}`);
}

/** In milliseconds of processor time, which other programs do not add to. */
async function attempt(target, text, seed) {
  watchdog.postMessage({ target, text });
  const [bytes, before] = [Buffer.from(text, 'latin1'), process.cpuUsage()];
  try {
    await TARGETS[target].run(bytes, Buffer.from(seed, 'latin1'));
  } catch (error) {
    if (!(error instanceof UserError))
      report(
        target,
        /at .*\/(server|shared)\/.*/.exec(error.stack)?.[0] ?? error.message,
        String(error).slice(0, 200),
        text,
      );
  }
  return process.cpuUsage(before).user / 1000;
}

async function busiestIn(work) {
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.start');
  await work();
  const { nodes } = (await session.post('Profiler.stop')).profile;
  session.disconnect();
  const chain = [nodes.reduce((a, b) => (b.hitCount > a.hitCount ? b : a))];
  while (chain.length < 3)
    chain.push(nodes.find(({ children }) => children?.includes(chain.at(-1).id)) ?? nodes[0]);
  return chain
    .map(({ callFrame }) => `${callFrame.functionName.slice(0, 90)} ${callFrame.url.split('/').at(-1)}`)
    .join(' < ');
}

async function grow(target, inputOf, seed) {
  const time = (size) => attempt(target, inputOf(size), seed);
  let last;
  for (const size of SIZES.map((one) => one * (TARGETS[target].scale ?? 1))) {
    let took = await time(size);
    const isSteep = () => took > MEASURABLE_MS && took > MAX_GROWTH * last;
    // Compiling and collecting garbage can make one run slow.
    if (isSteep() && took < 10 * MEASURABLE_MS) took = Math.min(took, await time(size), await time(size));
    if (isSteep()) {
      const what = `${Math.round(last)} ms for ${size / 4} bytes, and ${Math.round(took)} ms for ${size}`;
      return report(target, await busiestIn(() => time(size)), what, inputOf(size));
    }
    if (size >= 32_000 && (took < WORTH_GROWING_MS || took < 5 * last || took > 4 * MEASURABLE_MS)) return;
    last = took;
  }
}

for (const target of chosen.filter((name) => name !== 'socket')) {
  const seeds = TARGETS[target].seeds.map((seed) => Buffer.from(seed).toString('latin1'));
  const count = Math.ceil(rounds * (TARGETS[target].share ?? 1));
  for (const { seed, inputOf } of regressionsOf(target)) await grow(target, inputOf, seed);
  for (let round = 0; round < count; round++) {
    const random = new Random(firstSeed * 1e6 + round);
    const seed = random.pick(seeds);
    for (let n = 0; n < DAMAGED_PER_ROUND; n++) await attempt(target, damaged(seed, seeds, random), seed);
    await grow(target, pumped(random.chance(0.2) ? damaged(seed, seeds, random) : seed, random), seed);
  }
  console.log(
    `${target}: ${count * DAMAGED_PER_ROUND} damaged and ${count} growing inputs, from ${seeds.length} seeds`,
  );
}
await watchdog.terminate();
if (chosen.includes('socket')) console.log(`socket: ${await fuzzServer(rounds * 4, new Random(firstSeed))}`);
process.exit(findings.size > 0 ? 1 : 0);
