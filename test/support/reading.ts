import { rowsOf } from '../../server/events/blocks.ts';
import { Detector } from '../../server/formats/detect.ts';
import { Reader } from '../../server/formats/reader.ts';
import { FORMATS } from '../../server/formats/registry.ts';
import { chunksOf } from '../../server/formats/bytes.ts';

const inRows = ({ block = undefined, ...reading }) => ({
  ...reading,
  rows: [...(block ? rowsOf(block) : []), ...reading.rows],
});

/** Detects and reads `content`. At each of `cuts` the reader is replaced by one that resumes from its progress. */
export function readAll(content, { formats = FORMATS, cuts = [], ...settings } = {}) {
  const bytes = Buffer.from(content);
  const detector = new Detector(formats, settings);
  const context = { ...settings, arrival: { time: () => 0 } };
  let found;
  for (const chunk of chunksOf(bytes)) found ??= detector.push(chunk);
  found ??= detector.finish('ended');
  if (!found.format) return { problem: found.problem, rows: [], rejected: [] };

  const readings = [];
  let reader = new Reader(found.format, 'test', found.start, context);
  for (const end of [...cuts.toSorted((a, b) => a - b), bytes.length]) {
    reader = new Reader(found.format, 'test', JSON.parse(JSON.stringify(reader.progress)), context);
    for (const chunk of chunksOf(bytes.subarray(reader.progress.split.offset, end)))
      readings.push(inRows(reader.push(chunk)));
  }
  readings.push(reader.flush(true));
  const rows = readings.flatMap(({ rows }) => rows).map(withoutNulls);
  return { format: found.format.name, rows, rejected: readings.flatMap(({ rejected }) => rejected) };
}

export const withoutNulls = (row) =>
  Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null));
