const names = new Intl.DisplayNames('en', { type: 'region' });

/** Other text is left as it is. */
export const countryName = (code: string): string =>
  /^[A-Z]{2}$/.test(code) ? (names.of(code) ?? code) : code;
