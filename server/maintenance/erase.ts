import type { Erased } from '../../shared/api/results.ts';
import { parseFilter, type Filter } from '../../shared/filter.ts';
import { unknownIn } from '../../shared/meaning.ts';
import { counted } from '../../shared/numbers.ts';
import { ALL_TIME } from '../../shared/time.ts';
import { MAX_FILTERS } from '../../shared/view.ts';
import type { Episodes } from '../alerts/episodes/episodes.ts';
import type { Archives } from '../history/archives.ts';
import { UserError } from '../runtime/errors.ts';
import { checkFilter } from '../runtime/filters.ts';
import { ERASED, wordPattern } from '../store/erasures.ts';
import type { StreamStore } from '../store/store.ts';

/** A shorter value would be found in too much else. */
const MIN_NAME = 3;

export const OUT_OF_REACH = [
  'the log files and hubs that the events were read from',
  'archives, including Parquet files, whose matching rows are only hidden',
  'what sinks have written, and notifications that were sent',
  'counts of events that retention had removed before, which have no name',
  "backups, saved reports, downloads and the server's own log",
];

export interface ErasableStream {
  store: StreamStore;
  episodes: Episodes;
  archives?: Archives;
}

/** What `streamgauge erase` asks for. With no `stream` it is for every stream that has the filters' fields. */
export type ErasureRequest = { where: string[]; stream?: string; isDryRun: boolean };
export type ErasureAnswer = ({ stream: string } & Erased)[];

/** For the server's log. It must not name the person. */
export const describeErasure = ({ stream, erased }: ErasureAnswer[number], by?: string): string =>
  `${stream}: ${counted(erased, 'event')} erased${by ? ` by ${by}` : ''}.`;

/** A filter that cannot be read is never left out, as the others would then match more. */
export function readFilters(texts: string[]): Filter[] {
  if (texts.length === 0 || texts.length > MAX_FILTERS)
    throw new UserError(`Say which events with 1 to ${MAX_FILTERS} filters, such as client=203.0.113.7.`);
  return texts.map((text) => {
    const filter = parseFilter(text);
    if (!filter)
      throw new UserError(`${JSON.stringify(text)} is not a filter: write it like client=203.0.113.7.`);
    checkFilter(filter);
    return filter;
  });
}

/** Archives are read on demand, and their events would come after the erasure. */
const readArchives = async ({ archives }: ErasableStream): Promise<void> =>
  archives?.readOnce(ALL_TIME, new AbortController().signal);

export async function eraseFrom(
  stream: ErasableStream,
  filters: Filter[],
  isDryRun = false,
): Promise<Erased> {
  const { store, episodes } = stream;
  await readArchives(stream);
  const unknown = unknownIn(store.columns, filters);
  if (unknown)
    throw new UserError(
      `No event of ${store.name} has the field ${JSON.stringify(unknown.field)}, so nothing was erased.`,
    );
  if (isDryRun)
    return { erased: (await store.erasures.count(filters)).events, rejections: 0, outOfReach: OUT_OF_REACH };
  const { events, rejections } = await store.erasures.erase(filters);
  const isText = (field: string) => store.columns.some(({ name, type }) => name === field && type === 'text');
  for (const { field, op, value } of filters)
    if (op === '=' && isText(field) && value !== null && value.length >= MIN_NAME)
      await episodes.redact((text) => text.replace(new RegExp(wordPattern(value), 'g'), `$1${ERASED}$2`));
  await store.erasures.scrub();
  return { erased: events, rejections, outOfReach: OUT_OF_REACH };
}

export async function answerErasure(
  streams: ErasableStream[],
  { where, stream: name, isDryRun }: ErasureRequest,
): Promise<ErasureAnswer> {
  const filters = readFilters(where);
  for (const stream of streams)
    if ((name ?? stream.store.name) === stream.store.name) await readArchives(stream);
  const chosen = streams.filter(({ store }) =>
    name === undefined ? !unknownIn(store.columns, filters) : store.name === name,
  );
  if (chosen.length === 0)
    throw new UserError(
      name === undefined
        ? `No stream has ${filters.length > 1 ? 'all of the fields' : 'the field'} ${filters.map(({ field }) => JSON.stringify(field)).join(', ')}, so nothing was erased.`
        : `There is no stream ${JSON.stringify(name)}; the streams are: ${streams.map(({ store }) => store.name).join(', ')}.`,
    );
  const answers = [];
  for (const stream of chosen)
    answers.push({ stream: stream.store.name, ...(await eraseFrom(stream, filters, isDryRun)) });
  return answers;
}
