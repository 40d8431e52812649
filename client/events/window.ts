// Which rows of a long list are near enough to be drawn.

/** The heights of a list's rows. All are `row` high, and an open one has its details' height below that. */
export interface Heights {
  count: number;
  row: number;
  details: [index: number, height: number][];
}

export const topOf = ({ row, details }: Heights, index: number): number =>
  details.reduce((top, [at, height]) => top + (at < index ? height : 0), index * row);

/** The row that lies at a distance from the top. */
export function indexAt(heights: Heights, y: number): number {
  let [low, high] = [0, Math.max(0, heights.count - 1)];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (topOf(heights, middle) <= y) low = middle;
    else high = middle - 1;
  }
  return low;
}
