import type { Episode } from '../../shared/api/alerts.ts';
import { unknownIn } from '../../shared/meaning.ts';
import { withoutIgnored } from '../fields/ignore.ts';
import { writeFile } from 'node:fs/promises';
import { calendarSpan, type CalendarRange } from '../../shared/calendar.ts';
import { parseFilter, type Filter } from '../../shared/filter.ts';
import { DAY } from '../../shared/time.ts';
import type { Range } from '../../shared/view.ts';
import { BULKY_FIELDS } from '../alerts/cause/cause.ts';
import { Episodes } from '../alerts/episodes/episodes.ts';
import { AlertWatch } from '../alerts/evaluation/watch.ts';
import { rulesOf } from '../alerts/rules/registry.ts';
import { configuredStream } from '../app/configured-stream.ts';
import { inform, warn } from '../app/console.ts';
import { readOnce } from '../app/read-once.ts';
import type { ReadFlags } from '../app/sources.ts';
import { needsWholeAddress } from '../enrich/unmasked.ts';
import { parseIsoTime } from '../formats/values/timestamps.ts';
import { fromReading, offsetAt } from '../formats/values/zones.ts';
import { resolvePeriod } from '../live/period.ts';
import { summarise } from '../live/summary.ts';
import { renderReport } from '../output/report.ts';
import { causeOf, UsageError, UserError } from '../runtime/errors.ts';
import { checkFilter } from '../runtime/filters.ts';
import { printable } from '../runtime/text.ts';
import { coverageOf } from '../store/query/coverage.ts';
import { countsOf } from '../store/query/panes.ts';
import type { Selection, StreamStore } from '../store/store.ts';

export interface ReportFlags extends ReadFlags {
  json?: boolean;
  html?: string;
  from?: string;
  to?: string;
  period?: CalendarRange;
  where?: Filter[];
  title?: string;
}

/** The time that the flags ask for. An end that they leave open is missing. */
function spanOf({ from, to, period, timezone = 'UTC' }: ReportFlags): Pick<Selection, 'since' | 'until'> {
  if (period && (from || to)) throw new UsageError('Give either --period, or --from and --to.');
  const timeOf = (flag: string, text: string | undefined) => {
    const time = text && parseIsoTime(text, timezone);
    if (text !== undefined && typeof time !== 'number')
      throw new UsageError(`Give ${flag} as a date or a time, such as 2026-03-01 or 2026-03-01T09:30.`);
    return time as number | undefined;
  };
  const [since, until] = period
    ? calendarSpan(period, Date.now() + offsetAt(Date.now(), timezone)).map((reading) =>
        fromReading(reading, timezone),
      )
    : [timeOf('--from', from), timeOf('--to', to)];
  if (since! >= until!) throw new UsageError('--from must be before --to, which is not included.');
  return { since, until };
}

async function writeHtml(
  { html: file, title, timezone, where = [] }: ReportFlags,
  stream: StreamStore,
  episodes: Episode[],
  { since, until }: Selection,
): Promise<void> {
  const [{ Dashboard }, { renderHtml }] = await Promise.all([
    import('../dashboard/dashboard.ts'),
    import('../output/html.ts'),
  ]);
  const all = resolvePeriod({ kind: 'all' }, await coverageOf(stream).update(Date.now()), Date.now());
  const isOpen = since === undefined && until === undefined;
  const range: Range = isOpen
    ? { kind: 'all' }
    : {
        kind: 'between',
        from: since ?? Math.min(all.from, until! - DAY),
        to: until ?? Math.max(all.to, since! + DAY),
      };
  const html = await renderHtml(
    stream,
    await Dashboard.open(stream),
    { stream: '', search: '', range, filters: where },
    { episodes, markers: [], title, zone: timezone ?? (isOpen ? undefined : 'UTC') },
    Date.now(),
  );
  await writeFile(file!, html).catch((error: unknown) => {
    throw new UserError(`${file} cannot be written: ${causeOf(error)}.`);
  });
  inform(`The dashboard is in ${file}`);
}

export async function report(paths: string[], given: ReportFlags): Promise<void> {
  const config = await configuredStream(paths, given);
  // A configuration that nobody named does not move the ends of a range, which are in UTC by default.
  const flags = given.config || given.stream ? { ...given, timezone: config.timezone } : given;
  const { where = [], title } = flags;
  const span = spanOf(flags);
  const { since = -Infinity, until = Infinity } = span;
  const within =
    where.length > 0 || until - since < Infinity || flags.from || flags.to
      ? { ...span, filters: [where] }
      : undefined;
  const omitted = config.id || config.time || flags.html || where.length > 0 ? undefined : BULKY_FIELDS;
  try {
    where.forEach(checkFilter);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
  return readOnce(config, { omitted, withCompanions: true }, async (all, _, companions) => {
    const stream = withoutIgnored(all);
    const unknown = unknownIn(stream.columns, where);
    if (unknown) warn(`No event has the field "${unknown.field}", which --where names.`);
    if (config.maskClients && where.some(needsWholeAddress))
      warn('Addresses are masked, so --where sees only their networks: the first 24 bits, or 48 of IPv6.');
    const beside = await Promise.all(
      [...companions].map(async ([kind, store]) => ({
        store,
        episodes: await Episodes.open(store),
        errorsOf: kind === 'errors' ? stream.name : undefined,
      })),
    );
    const alerts = await AlertWatch.open(stream, rulesOf(), { neighbours: () => beside });
    const [totals] = await Promise.all([summarise(stream, [], within), alerts.finish(Date.now())]);
    const episodes = [];
    // Rules see all of the past, as they need it to know what is usual. An episode is listed if it hit the events that are asked about.
    for (const episode of alerts.episodes.list(Date.now())) {
      const [from, to] = [
        Math.max(since, Date.parse(episode.since)),
        Math.min(until, Date.parse(episode.until) + 1),
      ];
      const affected = episode.affected.map((text) => parseFilter(text)!);
      if (
        from < to &&
        (where.length === 0 ||
          affected.length === 0 ||
          (await countsOf(stream, [{ filters: [where, affected], since: from, until: to }]))[0])
      )
        episodes.push(episode);
    }
    const summary = { ...(title && { title }), ...totals, alerts: episodes };
    if (flags.html) await writeHtml(flags, stream, episodes, span);
    const colour = Boolean(process.stdout.isTTY && process.stdout.hasColors());
    process.stdout.write(
      flags.json
        ? `${JSON.stringify(summary, null, 2)}\n`
        : `${title ? `${printable(title)}\n\n` : ''}${renderReport(summary, colour)}`,
    );
  });
}
