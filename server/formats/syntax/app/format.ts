import { OUTCOME } from '../../../../shared/columns.ts';
import type { Format } from '../format.ts';
import { appParser, type AppState } from './parser.ts';
import { isAppLog, isOnlyCrash, linesOf, recordsAmong } from './recognise.ts';
import { commonOrders, likeliestOrder, type Stamp } from './stamp.ts';

const stampsIn = (head: string): Stamp[] =>
  recordsAmong(linesOf(head).lines).records.map(({ stamp }) => stamp);

const isOrderOpen = (stamps: Stamp[]): boolean =>
  Boolean(stamps[0]?.parts.a) && commonOrders(stamps).length !== 1;

/** The log of an application: "time, level, message" in any order and spelling, with stack traces. */
export const app: Format = {
  name: 'app',
  declared: { level: 'text', [OUTCOME]: 'text', message: 'text', pattern: 'text' },
  fits: isAppLog,
  learn(head, { dateOrder }) {
    // Lines that come after it may have times in any spelling.
    if (isOnlyCrash(head)) return { state: {} };
    const { lines } = linesOf(head);
    const { spelling = null, records } = recordsAmong(lines);
    const state: AppState = { spelling: records.length >= lines.length / 100 ? spelling : null };
    const order =
      records[0]?.stamp.parts.a && (dateOrder ?? likeliestOrder(records.map(({ stamp }) => stamp)));
    return { state: { ...state, ...(order && { order }) } as Record<string, string | number | null> };
  },
  guessesDateOrder: (head) => isOrderOpen(stampsIn(head)),
  unclear(head, { dateOrder }) {
    const stamps = stampsIn(head);
    if (isOrderOpen(stamps) && !dateOrder)
      return [
        {
          problem: 'its dates can be read in more than one order, so one order is guessed for all of them',
          setting: 'dateOrder: dmy   # or mdy',
        },
      ];
    const { day, a, epoch } = stamps[0]?.parts ?? {};
    if (stamps.length === 0 || day || a || epoch) return [];
    return [
      {
        problem: 'its times have no date, so each is put in the day before the file was last written',
        setting: "add the date to the logger's pattern",
      },
    ];
  },
  parser: appParser,
};

/** Also inside a wrapper, as in `app in docker`. */
export const isAppFormat = (format: string): boolean => /^app( in |$)/.test(format);
