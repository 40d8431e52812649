const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

const LANGUAGES = 'en fr de es it pt nl pl cs sk sv da nb fi tr ro hu ru uk bg el id ca hr sl'.split(' ');

const plain = (name: string): string =>
  name
    .normalize('NFD')
    .replace(/\p{M}|\.$/gu, '')
    .toLowerCase();

let foreign: Map<string, number> | undefined;

/** Each language's names, and their first three and four letters. A name that two languages use for different months is 0. */
function foreignMonths(): Map<string, number> {
  const months = new Map<string, number>([
    ['mrz', 3],
    ['sept', 9],
  ]);
  const beginnings = new Map<string, number>();
  const note = (names: Map<string, number>, name: string, month: number) =>
    names.set(name, (names.get(name) ?? month) === month ? month : 0);
  for (const language of LANGUAGES) {
    for (const style of [{ month: 'short' }, { month: 'long' }, { month: 'long', day: 'numeric' }] as const) {
      const format = new Intl.DateTimeFormat(language, { ...style, timeZone: 'UTC' });
      for (let month = 1; month <= 12; month++) {
        const name = plain(
          format.formatToParts(Date.UTC(2001, month - 1, 15)).find(({ type }) => type === 'month')!.value,
        );
        note(months, name, month);
        for (const length of [3, 4]) note(beginnings, name.slice(0, length), month);
      }
    }
  }
  return new Map([...beginnings, ...months]);
}

/** From 1 to 12, or 0 for a word that is no month or could be two. */
export const monthOf = (name: string): number =>
  MONTHS.indexOf(name.toLowerCase()) + 1 || ((foreign ??= foreignMonths()).get(plain(name)) ?? 0);
