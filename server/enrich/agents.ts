import Bowser from 'bowser';
import { isbot } from 'isbot';
import type { Value } from '../events/row.ts';
import { nameOfBot } from './bots.ts';

/** Nothing that tells agents apart comes later, and the libraries' patterns are not made for long texts. */
const MAX_LENGTH = 512;

/** `browser`, `os`, `bot` and, if `named`, `bot_name`. */
export function readAgent(whole: string, named: boolean): Value[] {
  const agent = whole.slice(0, MAX_LENGTH);
  const parser = Bowser.getParser(agent, true);
  const bot = isbot(agent);
  // Of an agent that it does not know, the library takes whatever comes before the last slash for a name.
  const browser = parser.getBrowserName();
  return [
    bot || !/^[\w .-]{1,40}$/.test(browser) ? null : browser,
    parser.getOSName() || null,
    bot,
    bot && named ? nameOfBot(agent) : null,
  ];
}
