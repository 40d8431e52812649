export const OUTCOMES: [RegExp, string][] = [
  [
    /^(false|[56]0|e|err(or)?s?|eror|fatal|ftl|crit(ical)?|alert|emerg(ency)?|panic|severe|fail\w*|(server|client) ?error|exception|faulted|timed? ?out|dead ?letter\w*|status_code_error)$/,
    'error',
  ],
  [/^(40|w|wrn|warn(ing)?|degraded|throttled|retry(ing)?)$/, 'warning'],
  [
    /^(true|[123]0|i|inf|info(rmation(al)?)?|notice|log|dbg|debug\d?|trace\d?|verbose|vrb|default|ok|succe\w+|complete\w*|done|passed|accept\w*|start\w*|running|resolved|status_code_ok)$/,
    'ok',
  ],
];

/** `ok`, `warning` or `error` for a level (pino's numbers too), a success flag or a result word. */
export function outcomeOf(text: string): string | null {
  const word = text.slice(0, 24).trim().toLowerCase();
  return OUTCOMES.find(([pattern]) => pattern.test(word))?.[1] ?? null;
}
