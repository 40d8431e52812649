import { createRequire } from 'node:module';

let patterns: RegExp[] | undefined;

/** The list is large, so it is read when the first bot comes. */
const knownBots = (): RegExp[] =>
  (patterns ??= (createRequire(import.meta.url)('crawler-user-agents') as { pattern: string }[]).map(
    ({ pattern }) => new RegExp(pattern),
  ));

/** The word of a bot's agent that it is known by, or else its first that is not a browser's. */
export function nameOfBot(agent: string): string {
  for (const pattern of knownBots()) {
    const match = pattern.exec(agent);
    if (!match) continue;
    const [before] = /(?<![\w.-])[\w.-]*$/.exec(agent.slice(0, match.index))!;
    const [rest] = /^[\w-]*/.exec(agent.slice(match.index + match[0].length))!;
    const name = (/^\w/.test(match[0]) ? before : '') + match[0] + (/\w$/.test(match[0]) ? rest : '');
    const trimmed = name.replace(/^\W+|\/.*|(?<!\W)\W+$/g, '');
    if (trimmed && trimmed !== 'Mozilla') return trimmed;
  }
  const own = agent.split(/[^\w.-]/).find((word) => /bot|crawl|spider|scan|monitor/i.test(word));
  return own ?? /^(?!Mozilla)[\w .-]+/.exec(agent)?.[0].trim() ?? 'Unnamed';
}
