// What terminals, exports and consoles add to a line.

import { stripVTControlCharacters } from 'node:util';
import { withJson } from '../../values/json.ts';
import type { Wrapper } from './wrapper.ts';

const CONSOLE =
  /^(\d{4}[-/]\d\d[-/]\d\d[ T][\d:.]\S*|\d{10}\.\d+|\d\.\d+e\+09)\t([A-Za-z]+)\t(?:([\w.]+)\t)?([^\t]*)(?:\t\{(.+)\})?$/s;

/** Go's zap logger, and so Caddy, can write the time, level, logger and message as words before the JSON of the rest. */
export const zapConsole: Wrapper = {
  peel(line) {
    const [, ts, level, logger, msg, rest] = CONSOLE.exec(stripVTControlCharacters(line)) ?? [];
    const start = ts && JSON.stringify({ ts: Number(ts) || ts, level: level!.toLowerCase(), logger, msg });
    return start ? { text: rest ? `${start.slice(0, -1)},${rest}}` : start } : undefined;
  },
  isAround: (lines) => lines.some((line) => line.endsWith('}') && zapConsole.peel(line)),
};

/** Colour is taken off inside every wrapper. Any line can pass for a coloured one, so most must have colour. */
export const colour: Wrapper = {
  peel: (line) => ({ text: line }),
  isAround: (lines) => lines.filter((line) => /\x1b\[[\d;]*m.*\x1b\[/.test(line)).length >= lines.length / 2,
};

/** A whole line in quotes, as a spreadsheet or a JSON tool exports it. The quotes inside it are doubled, escaped or bare. */
export const quotes: Wrapper = {
  peel(line) {
    const [, mark, inside] = /^(["'])(.+)\1,?$/s.exec(line.trimEnd()) ?? [];
    const first = inside?.indexOf(mark!) ?? 0;
    // Where the first quote inside closes a value, each field is quoted by itself.
    if (!inside?.includes(' ') || (first >= 0 && !/[\s\\=]/.test(inside[first - 1] ?? ''))) return undefined;
    if (inside[first - 1] === '\\') {
      const parsed = withJson(`"${inside}"`, (value) => ({ text: value as string }));
      return typeof parsed === 'string' ? undefined : parsed;
    }
    return { text: inside[first + 1] === mark ? inside.replaceAll(mark! + mark!, mark!) : inside };
  },
  isAround: (lines) => lines.filter(quotes.peel).length >= lines.length / 2,
};

const TOPIC =
  /^(?:(\d\S*(?: \d\d:\S+)?) )?(?:[A-Z]{3}: )?((?=\S*[A-Za-z])[^\s{"/]*\/[^\s{"]*)(?: =|:)? (?=\{)/;

/** An MQTT topic before its message, as `mosquitto_sub -v` and devices' consoles write them. */
export const topic: Wrapper = {
  peel(line) {
    const [prefix, stamp, name] = TOPIC.exec(line) ?? [];
    const isDated = stamp !== undefined && /^\d{4}/.test(stamp);
    return prefix
      ? { text: line.slice(prefix.length), fields: { topic: name! }, ...(isDated && { stamp }) }
      : undefined;
  },
  isAround: (lines) => lines.filter(topic.peel).length >= lines.length / 3,
};
