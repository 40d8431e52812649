import { expect, test } from 'vitest';
import { commonPlace } from '../../server/alerts/cause/places.ts';

test.each([
  [{ '/a/x': 8, '/a/y': 1, '/a/z': 1 }, '/a/x'],
  [{ '/img/goods/a.jpg': 3, '/img/goods/b.jpg': 3, '/img/goods/c.jpg': 3, '/': 1 }, '/img/goods/*'],
  [{ '/img/goods/a.jpg': 3, '/img/goods/b.jpg': 3, '/img/logo.png': 3 }, '/img/*'],
  [{ '/say/a/': 1, '/say/b/': 1, '/say/c/': 1 }, '/say/*'],
  [{ '/api/a': 5, '/api/b': 5 }, undefined],
  [{ '/a': 1, '/b': 1, '/c': 1 }, undefined],
  [{ '': 9, '/a': 1 }, undefined],
])('the place of %j is %s', (failures, place) => {
  expect(commonPlace(Object.entries(failures), 0.8)).toBe(place);
});
