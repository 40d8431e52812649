import world from '@svg-maps/world';
import type { Plugin } from 'vite';

const ID = 'virtual:world';
type Point = [x: number, y: number];

/** The source's paths are rings of relative moves and lines. */
function ringsOf(path: string): Point[][] {
  let start: Point = [0, 0];
  return path
    .split('m')
    .slice(1)
    .map((ring) => {
      let [x, y] = start;
      const points = [...ring.matchAll(/(?<![-\d.e])([-\d.e]+),([-\d.e]+)/g)].map(([, dx, dy]): Point => [
        (x += +dx!),
        (y += +dy!),
      ]);
      start = points[0]!;
      return points;
    });
}

/** With corners on whole units, which is finer than a panel shows and a tenth of the size. */
function coarse(path: string): string {
  const rings = ringsOf(path).map((ring) => {
    const points = ring.map((point) => point.map(Math.round));
    const steps = points
      .slice(1)
      .map(([x, y], at) => [x! - points[at]![0]!, y! - points[at]![1]!])
      .filter(([dx, dy]) => dx || dy);
    return { start: points[0]!, steps };
  });
  const large = rings.filter(({ steps }) => steps.length >= 5);
  return (
    large.map(({ start, steps }) => `M${start}l${steps.join(' ')}z`).join('') || `M${rings[0]!.start}h2v2h-2z`
  );
}

/** The module `virtual:world`: each country's outline by its code. */
export const worldMap = (): Plugin => ({
  name: 'world-map',
  resolveId: (id) => (id === ID ? `\0${ID}` : undefined),
  load(id) {
    if (id !== `\0${ID}`) return undefined;
    const outlines = world.locations.map(({ id, path }: { id: string; path: string }) => [
      id.toUpperCase(),
      coarse(path),
    ]);
    return `export default ${JSON.stringify({ viewBox: world.viewBox, outlines })}`;
  },
});
