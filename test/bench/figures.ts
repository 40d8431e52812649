import { setTimeout as sleep } from 'node:timers/promises';

export const percentile = (values, percent) =>
  values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];
export const median = (values) => percentile(values, 50);

const TOLERANCE = 1.15;

/** The last release's figures for the benchmark that is running, and whether they are being taken now. */
export const baseline = { figures: new Map(), isTaking: false };

export const say = (what, figure) =>
  void (baseline.isTaking || console.log(`  ${what.padEnd(44)} ${figure}`));

/** The last number in a text, in seconds or megabytes where it has a unit. */
function amountOf(text) {
  const [, digits, unit] = [...String(text).matchAll(/(\d+(?:\.\d+)?) ?(ms|GB)?/g)].at(-1) ?? [];
  return Number(digits) * ({ ms: 0.001, GB: 1000 }[unit] ?? 1);
}

/** Prints a figure beside its target and the last release's. Only being over 15% worse than that release fails the run. */
export function judge(what, figure, target, met) {
  const key = what.replace(/: [\d.]+ s,|after \d+ s/, '');
  if (baseline.isTaking)
    return void baseline.figures.set(key, [...(baseline.figures.get(key) ?? []), { figure, met }]);
  const before = baseline.figures.get(key)?.shift();
  const worseThan = (other) => (amountOf(figure) / amountOf(other)) ** (target.endsWith('or more') ? -1 : 1);
  const distance = /^under|or (less|more)$/.test(target)
    ? ` (${worseThan(target).toFixed(2)} times the limit)`
    : '';
  const isWorse =
    before &&
    (worseThan(before.figure) > TOLERANCE || (Number.isNaN(amountOf(figure)) && before.met && !met));
  const comparison = before ? `; last release ${before.figure}${isWorse ? ': WORSE' : ''}` : '';
  say(
    what,
    `${String(figure).padEnd(12)} target ${target}: ${met ? 'met' : 'MISSED'}${distance}${comparison}`,
  );
  if (isWorse) process.exitCode = 1;
}

export const atMost = (what, value, limit, unit = '') =>
  judge(
    what,
    `${Number(value.toPrecision(3))} ${unit}`.trim(),
    `${`${limit} ${unit}`.trim()} or less`,
    value <= limit,
  );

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
