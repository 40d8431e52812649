// Neither engine needs an extension to tell whether an address lies in a network, if that is a regular expression.

const range = (from: number, count: number): number[] => Array.from({ length: count }, (_, n) => from + n);

/** The values that a part of `width` bits can have when only its first `fixed` are given. */
function valuesOfPart(part: number, width: number, fixed: number): number[] {
  const count = 2 ** (width - Math.max(0, Math.min(width, fixed)));
  return range(part - (part % count), count);
}

function groupsOf(address: string): number[] {
  const [head = [], tail = []] = new URL(`http://[${address}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((half) =>
      half
        .split(':')
        .filter(Boolean)
        .map((group) => parseInt(group, 16)),
    );
  return [...head, ...new Array<number>(8 - head.length - tail.length).fill(0), ...tail];
}

/** A group of an IPv6 address may be written with or without its leading zeros. */
function groupPattern(group: number, fixed: number): { pattern: string; mayBeZero: boolean } {
  if (fixed <= 0) return { pattern: '[0-9a-f]{1,4}', mayBeZero: true };
  const digits = range(0, 4).map((at) => valuesOfPart((group >> (12 - 4 * at)) & 15, 4, fixed - 4 * at));
  const zeros = [...digits, []].findIndex(([least]) => least !== 0);
  const classes = digits.map((values) => `[${values.map((value) => value.toString(16)).join('')}]`);
  return {
    pattern: `(?:${range(0, Math.min(3, zeros) + 1)
      .map((dropped) => classes.slice(dropped).join(''))
      .join('|')})`,
    mayBeZero: zeros === 4,
  };
}

/** What the addresses in a network match, in lower case. */
export function networkPattern(network: string): string {
  const [address = '', given] = network.split('/');
  if (!address.includes(':')) {
    const octets = address
      .split('.')
      .map((octet, at) => valuesOfPart(Number(octet), 8, Number(given ?? 32) - 8 * at));
    return `^(?:::ffff:)?${octets.map((values) => (values.length === 256 ? '\\d+' : `(?:${values.join('|')})`)).join('\\.')}$`;
  }
  const groups = groupsOf(address).map((group, at) => groupPattern(group, Number(given ?? 128) - 16 * at));
  const written = (from: number, to: number) =>
    groups
      .slice(from, to)
      .map(({ pattern }) => pattern)
      .join(':');
  // Any run of groups that are zero may be left out.
  const shortened = range(0, 8).flatMap((from) =>
    range(from + 1, 8 - from)
      .filter((to) => groups.slice(from, to).every(({ mayBeZero }) => mayBeZero))
      .map((to) => `${written(0, from)}::${written(to, 8)}`),
  );
  return `^(?:${[written(0, 8), ...shortened].join('|')})$`;
}
