import { isIP } from 'node:net';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { isNetwork } from '../../shared/filter-check.ts';

test('an address is what Node takes for one', () => {
  const random = new Random(1);
  const joined = (mark, count, parts) => Array.from({ length: count }, () => random.pick(parts)).join(mark);
  const v4 = () =>
    joined('.', random.pick([3, 4, 4, 4, 5]), ['0', '1', '10', '255', '192', '7', '256', '01', '0x1', '']);
  const v6 = () => joined(':', 2 + random.below(8), ['0', '1', 'db8', 'FFFF', 'a', '', '', '00001', 'g']);
  const texts = Array.from({ length: 20_000 }, () =>
    random.pick([v4, v6, () => `${v6()}:${v4()}`, () => `${v6()}%eth0`])(),
  );
  expect(texts.filter(isIP).length).toBeGreaterThan(500);
  expect(texts.filter((text) => isNetwork(text) !== isIP(text) > 0).slice(0, 9)).toEqual([]);
});
