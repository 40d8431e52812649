export const LANGUAGE = /^[a-z]{2,3}(-[A-Za-z]{2,4})?$/;

/** Words that mean nothing but themselves to X. Several in one keyword must all be in a post. */
const PLAIN = /^[#@$]?[\p{L}\p{N}_]+( [#@$]?[\p{L}\p{N}_]+)*$/u;

/** Anything else is searched for as a phrase, in which brackets and operators are only text. */
function termOf(keyword: string): string | undefined {
  const text = keyword.replace(/["“”\\\s\p{Cc}]+/gu, ' ').trim();
  if (!/[\p{L}\p{N}\p{Extended_Pictographic}]/u.test(text)) return undefined;
  return PLAIN.test(text) && !/(^| )(or|and)( |$)/i.test(text) ? `(${text})` : `("${text}")`;
}

/** `(a) OR (b)`, as often as it takes to stay within `limit` characters. */
export function queriesFor(
  keywords: string,
  language: string | undefined,
  limit: number,
): { queries: string[]; tooLong: string[] } {
  // X binds a space more tightly than OR, so without brackets the language would apply to the last keyword alone.
  const write = (terms: string[]) =>
    language ? `(${terms.join(' OR ')}) lang:${language}` : terms.join(' OR ');
  const groups: string[][] = [];
  const tooLong = [];
  for (const term of new Set(keywords.split(',').flatMap((keyword) => termOf(keyword) ?? []))) {
    const last = groups.at(-1);
    if (write([term]).length > limit) tooLong.push(term);
    else if (last && write([...last, term]).length <= limit) last.push(term);
    else groups.push([term]);
  }
  return { queries: groups.map(write), tooLong };
}
