// Inputs whose time once grew faster than their size. Every run tries them, whatever its seed.

const SYSLOG = 'Mar  3 10:00:00 web1 app[7]: ';
const REQUEST = '{"time":"2026-03-03T10:00:00Z","method":"GET","path":"/","status":200,';

/** The `piece` is repeated between `head` and `tail`. A file's `seed` is its first lines, which settle its format. */
const REGRESSIONS = {
  bodies: [
    { head: `${SYSLOG}up\n${SYSLOG}`, piece: '(', tail: '\n' },
    { head: 'time=2026-03-03T10:00:00Z, level=info, user=a, ', piece: '(a=b', tail: '\r.\n' },
    { head: `${REQUEST}"http_user_agent":"Mozilla/`, piece: '+(', tail: ' a"}\n' },
  ],
  files: [{ seed: 'plant/boiler {"temp":20}\n'.repeat(3), head: 'a', piece: '/a', tail: '' }],
  searches: [{ head: 'path="', piece: '\\a', tail: '"x' }],
};

export const regressionsOf = (target) =>
  (REGRESSIONS[target] ?? []).map(({ seed = '', head, piece, tail }) => ({
    seed,
    inputOf: (size) => head + piece.repeat(size / piece.length) + tail,
  }));
