// Capture's name format must hold a namespace, a hub, a partition and six parts of a time, but may hold them in any order.
import { MINUTE, type Span } from '../../../shared/time.ts';
import { parseIsoTime } from '../../formats/values/timestamps.ts';

/** Capture closes a file after 15 minutes at the latest. */
export const CAPTURE_WINDOW = 15 * MINUTE;

/** Numbers that are a whole folder or file name; failing seven of those, any that stand apart. */
const NUMBERS = [/(?<=^|\/|=)\d{1,4}(?=\/|\.avro$|$)/gi, /(?<![a-z\d])\d{1,4}(?![a-z\d])/gi];

const isYear = (number: string): boolean => /^20\d\d$/.test(number);

/** The last seven numbers of a path, and the path's shape around them. */
function partsOf(path: string): { shape: string; numbers: string[] } | undefined {
  const text = path.replaceAll('\\', '/');
  for (const pattern of NUMBERS) {
    const found = [...text.matchAll(pattern)].slice(-7);
    const numbers = found.map(([number]) => number);
    const padded = numbers.filter(({ length }) => length === 2).length;
    if (numbers.length === 7 && numbers.filter(isYear).length === 1 && padded >= 5)
      return {
        shape: text.slice(0, found[0]!.index) + text.slice(found[0]!.index).replace(/\d+/g, '#'),
        numbers,
      };
  }
  return undefined;
}

/** The parts of a time are padded to two digits and the partition is not, so one name with a short partition gives its place away. */
export class CaptureNames {
  private readonly partitionPlaces = new Map<string, number>();

  learn(path: string): void {
    const { shape, numbers = [] } = partsOf(path) ?? {};
    const place = numbers.findIndex((number) => number.length !== 2 && !isYear(number));
    if (place >= 0) this.partitionPlaces.set(shape!, place);
  }

  /** Nothing if the name's form is not known. There is a span only if the time's parts run from the year down. */
  read(path: string): { partition: string; span?: Span } | undefined {
    const { shape = '', numbers = [] } = partsOf(path) ?? {};
    const place = this.partitionPlaces.get(shape);
    if (place === undefined) return undefined;
    const [year, month, day, hour, minute, second] = numbers.toSpliced(place, 1);
    const start = parseIsoTime(`${year}-${month}-${day}T${hour}:${minute}:${second}`);
    return {
      partition: String(Number(numbers[place])),
      span: start === undefined ? undefined : [start, start + CAPTURE_WINDOW],
    };
  }
}
