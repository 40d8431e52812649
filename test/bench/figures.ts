import { setTimeout as sleep } from 'node:timers/promises';

export const percentile = (values, percent) =>
  values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];
export const median = (values) => percentile(values, 50);

export const say = (what, figure) => console.log(`  ${what.padEnd(44)} ${figure}`);

/** Prints a figure beside its target. A miss fails the run once all has been measured. */
export function judge(what, figure, target, met) {
  say(what, `${String(figure).padEnd(12)} target ${target}: ${met ? 'met' : 'MISSED'}`);
  if (!met) process.exitCode = 1;
}

export async function timed(work) {
  const began = performance.now();
  const result = await work();
  return { result, seconds: (performance.now() - began) / 1000 };
}

export async function until(condition, seconds = 120) {
  for (const deadline = Date.now() + seconds * 1000; !(await condition()); await sleep(20)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting after ${seconds} s.`);
  }
}

// On Linux `maxRSS` starts from the size of the parent that forked the process.
const PEAK = `import fs from 'node:fs';
  const peak = () => process.platform === 'linux'
    ? /VmHWM:\\s*(\\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1]
    : process.resourceUsage().maxRSS;
  process.on('exit', () => fs.writeSync(2, 'peak ' + peak() + '\\n'));`;

/** Node arguments that make a process say its peak resident memory as it exits. */
export const TELL_PEAK = ['--import', `data:text/javascript,${encodeURIComponent(PEAK)}`];
export const peakMegabytes = (stderr) => Math.round((/peak (\d+)\s*$/.exec(stderr)[1] * 1024) / 1e6);

export const listed = (times, digits = 2) =>
  `${times.map((seconds) => seconds.toFixed(digits)).join(', ')} s`;

export const metric = async (server, name) =>
  Number(
    new RegExp(`^${name}(?:\\{.*\\})? (.*)`, 'm').exec(
      await (await fetch(`${server.url}/metrics`)).text(),
    )[1],
  );
