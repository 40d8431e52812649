const MAX_READ = 600;
const MAX_PATTERN = 240;
const ANY = '<*>';
const PART = String.raw`[^\s=,;:()[\]{}"'|<>]`;

/** Each rule looks at one message alone, so a pattern never depends on what was read before. */
const VARYING = new RegExp(
  [
    // Quoted text, unless it is a whole phrase.
    String.raw`"[^"\s]*"|(?<!\w)'[^'\s]*'`,
    String.raw`(?<==)(?:"[^"]*"|${PART}+)`,
    String.raw`\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? (?:\d\d? )?[A-Z][a-z]{2}\b`,
    String.raw`\b(?:true|false|null)\b`,
    // A word with a digit, a path, an address or a host's name.
    String.raw`(?<!${PART})(?:(?=${PART}*[\d/\\@])|(?=[a-z-]+(?:\.[a-z-]+){2})|(?=[a-z-]+\.(?:com|net|org|io)\b))${PART}+`,
    String.raw`(?<=\b(?:[Uu]ser(?:name)?|account) {1,9})(?!(?:for|from|is|has|was|not|to|with|by|and|in|unknown)\b)[a-z][\w.-]*(?= from\b| by\b|$| \[)`,
    String.raw`(?<=\bfor )\w+(?= from\b)`,
  ].join('|'),
  'g',
);

/** Several in a row, with their units, are one: the same statement prints lists of any length. */
const RUNS = /<\*>(?:[\s,:;=-]*(?:<\*>|\(<\*>(?: [KMGT]?i?B)?\))| (?:[KMGT]i?B|B|ms|sec)\b)+/g;

/** A message with what varies from one occurrence to the next collapsed, to group by. */
export function messagePattern(message: string): string {
  const end = message.indexOf('\n');
  return message
    .slice(0, Math.min(end < 0 ? MAX_READ : end, MAX_READ))
    .replace(VARYING, ANY)
    .replace(RUNS, ANY)
    .replace(/ \(<\*>\)| {2,}/g, (gap) => (gap.includes('(') ? '' : ' '))
    .trim()
    .slice(0, MAX_PATTERN);
}
