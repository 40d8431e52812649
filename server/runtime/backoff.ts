/** How long to wait after `failures` in a row: 1 s, then twice as long each time, up to `longest`. */
export const backoff = (failures: number, longest = 30_000): number =>
  Math.min(longest, 1000 * 2 ** (failures - 1));
