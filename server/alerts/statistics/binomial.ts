/** Stirling's series, which from 10 up is good to about eleven digits. */
function logFactorial(n: number): number {
  if (n < 10) return n < 2 ? 0 : Math.log(n) + logFactorial(n - 1);
  return (
    (n + 0.5) * Math.log(n) -
    n +
    Math.log(2 * Math.PI) / 2 +
    1 / (12 * n) -
    1 / (360 * n ** 3) +
    1 / (1260 * n ** 5)
  );
}

/** The chance of `k` or more among `n`, where each has the chance `p`. */
export function atLeast(k: number, n: number, p: number): number {
  if (k > n) return 0;
  if (k <= 0 || p >= 1) return 1;
  if (p <= 0) return 0;
  // Terms shrink away from the mean, so the sum is always taken in that direction.
  if (k < n * p) return 1 - atLeast(n - k + 1, n, 1 - p);
  let term = Math.exp(
    logFactorial(n) - logFactorial(k) - logFactorial(n - k) + k * Math.log(p) + (n - k) * Math.log1p(-p),
  );
  let sum = 0;
  for (let i = k; i <= n && term > sum * 1e-12; i++) {
    sum += term;
    term *= ((n - i) / (i + 1)) * (p / (1 - p));
  }
  return Math.min(1, sum);
}

/** Whether `k` or more among `n` is less likely than `chance`. The default suits a test that runs thousands of times a day. */
export function isUnlikely(k: number, n: number, share: number, chance = 1e-6): boolean {
  const excess = k - n * share;
  // Short of three standard deviations nothing is that unlikely, and the exact test is spared.
  return excess > 0 && excess ** 2 >= 9 * n * share * (1 - share) && atLeast(k, n, share) < chance;
}

/** A cautious value for the share of `k` among `n`. One that was just large enough to be noticed is likely to be too high. */
export function leastLikely(k: number, n: number): number {
  const share = k / n;
  return Math.max(share / 2, share - 1.5 * Math.sqrt((share * (1 - share)) / n));
}

const logChoices = (n: number, k: number): number => logFactorial(n) - logFactorial(k) - logFactorial(n - k);

/** Fisher's exact test: the chance of `k` or more among `n`, if these and the `otherK` among `otherN` have one share. */
export function fisher(k: number, n: number, otherK: number, otherN: number): number {
  const all = k + otherK;
  let sum = 0;
  for (let i = k; i <= Math.min(n, all); i++) {
    const term = Math.exp(logChoices(n, i) + logChoices(otherN, all - i) - logChoices(n + otherN, all));
    sum += term;
    if (term <= sum * 1e-12 && i * (n + otherN) > all * n) break;
  }
  return Math.min(1, sum);
}
