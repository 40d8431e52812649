import { createReadStream } from 'node:fs';
import type { Interpretation } from '../../shared/api/sources.ts';
import { CHUNK, kindOf } from '../formats/bytes/buffers.ts';
import { archiveProblem, unpacked } from '../formats/bytes/compression/unpack.ts';
import { describeTime, labelOf } from '../formats/values/event-time.ts';
import { LocalPipeline } from '../ingest/pipeline.ts';
import { causeOf } from '../runtime/errors.ts';
import { isByProduct } from '../sources/archives/names.ts';
import { Bundles } from '../sources/logs/bundles.ts';
import { discover } from '../sources/logs/discover.ts';
import { isDockersOwn } from '../sources/logs/docker.ts';
import { SKIPPED } from '../sources/logs/passed.ts';
import { isPipe, openPipe } from '../sources/pipe.ts';
import { pipelineSettings, streamOfPaths, type ReadFlags } from './sources.ts';

/** Enough for the first 1,000 lines, within which a format must show, and for an Avro block of the usual size. */
const HEAD_BYTES = 4 * 1024 * 1024;

export interface InspectedFile {
  path: string;
  /** Null if it cannot be read, and then `problem` says why. */
  format: string | null;
  problem?: string;
  /** Given if events have no time of their own. */
  time?: string;
  kinds: Interpretation[];
}

type Found = Omit<InspectedFile, 'path'>;

async function headOf(path: string): Promise<Buffer> {
  const parts = [];
  let size = 0;
  for await (const part of unpacked(isPipe(path) ? openPipe(path) : createReadStream(path))) {
    parts.push(part);
    if ((size += part.length) >= HEAD_BYTES) break;
  }
  return Buffer.concat(parts);
}

async function inspectAvro(path: string, head: Buffer, pipeline: LocalPipeline): Promise<Found> {
  const { blocksOf } = await import('../formats/records/avro-container.ts');
  await pipeline.openRecords(path, null);
  for await (const block of blocksOf(
    (async function* () {
      yield head;
    })(),
  )) {
    const read = await pipeline.readAvro(path, {
      origin: path,
      partition: null,
      written: 0,
      constants: {},
      blocks: [block],
      before: 0,
      stored: 0,
    });
    const format = read.captured ? `capture of ${read.format}` : 'avro';
    return { format, time: read.untimed ? read.time : undefined, kinds: read.roles?.interpretations ?? [] };
  }
  return { format: 'avro', kinds: [] };
}

async function inspectFile(path: string, source: string, pipeline: LocalPipeline): Promise<Found> {
  if (isDockersOwn(path)) return { format: null, problem: SKIPPED.docker, kinds: [] };
  const head = await headOf(source);
  if (kindOf(head) === 'avro') return inspectAvro(path, head, pipeline);
  if (kindOf(head) === 'parquet')
    return { format: 'parquet, whose columns are queried as they are', kinds: [] };
  const whole = (await pipeline.detect(head, 'ended', path))!;
  if (whole.format === undefined)
    return { format: null, problem: whole.problem ?? 'it holds no events', kinds: [] };
  const found = whole.parts?.requests ?? whole;
  await pipeline.openText(path, { origin: path, format: found.format, progress: found.start });
  await pipeline.readText(path, head.subarray(0, Math.max(CHUNK, found.firstEnd)));
  const { timeOrigin } = await pipeline.flushText(path, head.length <= CHUNK);
  const time =
    timeOrigin?.field === null
      ? describeTime(
          timeOrigin,
          'when the file was written, as no field evidently holds it; name one with --time',
        )
      : undefined;
  return { format: labelOf(found.format, timeOrigin), time, kinds: found.interpretations ?? [] };
}

/** How each file would be read. Nothing is stored. */
export async function inspectFiles(paths: string[], flags: ReadFlags): Promise<InspectedFile[]> {
  const config = streamOfPaths(paths, flags);
  const pipeline = await LocalPipeline.open(pipelineSettings(config));
  const { files, problems } = await new Bundles().expand(
    await discover(
      config.logs.filter((path) => !isPipe(path)),
      [],
      (path) => !isByProduct(path),
    ),
  );
  const named = [...files.values()].filter(({ named }) => named).map(({ path }) => path);
  const inspected = [...problems].map(([path, problem]): InspectedFile => ({
    path,
    format: null,
    problem,
    kinds: [],
  }));
  for (const path of [...config.logs.filter(isPipe), ...named.sort()]) {
    const failed = (error: unknown): Found => ({
      format: null,
      problem: archiveProblem(error) ?? causeOf(error),
      kinds: [],
    });
    inspected.push({
      path,
      ...(await inspectFile(path, files.get(path)?.source ?? path, pipeline).catch(failed)),
    });
    await pipeline.close(path);
  }
  return inspected;
}
