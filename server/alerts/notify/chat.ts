import { printable } from '../../runtime/text.ts';
import { stateOf, type AlertEvent } from './target.ts';

const ZERO_WIDTH_SPACE = '\u200b';

/**
 * A path or a host is chosen by whoever sends the request. Chat programs make links and mentions even of plain text,
 * so whatever could begin one is broken by a character that does not show.
 */
export const inert = (text: string): string =>
  printable(text)
    .replace(/[@#<[\]{]|:(?=\S)|\.(?=\p{L})/gu, `$&${ZERO_WIDTH_SPACE}`)
    .slice(0, 2000);

const SIGNS: Record<string, string> = { Critical: '🔴 ', Warning: '🟠 ', Resolved: '✅ ', Test: '' };

export const headline = (news: AlertEvent): string =>
  `${SIGNS[stateOf(news)] ?? '⚪ '}${stateOf(news)}: ${inert(news.episode.stream)}`;
