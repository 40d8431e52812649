// Inputs are handled as Latin-1 text, so that any bytes can be cut and joined.

const TOKENS = [
  ...'\0\t\n\r !"#$%&\'()*+,-./019:;<=>?@Aa[\\]^_{|}~\x1b\x1e\x1f\xff',
  ...[
    '- ',
    ', ',
    ': ',
    '] ',
    '[]',
    '{}',
    '""',
    '\\"',
    '\r\n',
    ' \n',
    '\n ',
    '\n\tat ',
    'a.',
    '1.',
    '1:',
    '../',
    '%2',
  ],
  ...[
    'a=b ',
    'a="',
    '\\x',
    '\\u',
    '\x1b[0m',
    '#012',
    '\xc3\xa9',
    '\xef\xbb\xbf',
    '1e999',
    '9'.repeat(20),
    '-1',
    'null',
  ],
  ...['__proto__', 'constructor', '"toString":0,', '${', '<1>', '2026-03-03T10:00:00Z '],
];
const PAIRS = [
  ['[', ']'],
  ['{"a":', '}'],
  ['{"a":[', ']}'],
  ['{"records":[', ']}'],
  ['(', ')'],
  ['"', '"'],
  ['[a ', ']'],
];

function sliceOf(text, random, most) {
  const start = random.below(text.length);
  return text.slice(start, start + 1 + random.skewed(most));
}

/** One to four small edits. */
export function damaged(text, others, random) {
  for (let edits = 1 + random.skewed(4); edits > 0; edits--) {
    const at = random.below(text.length + 1);
    const [cut, added] = random.pick([
      () => [1, String.fromCharCode(random.below(256))],
      () => [1 + random.skewed(40), ''],
      () => [Infinity, ''],
      () => [random.below(3), random.pick(TOKENS)],
      () => [/^\w*/.exec(text.slice(at))[0].length, random.pick(TOKENS)],
      () => [0, sliceOf(random.pick(others), random, 80)],
    ])();
    text = text.slice(0, at) + added + text.slice(at + cut);
  }
  return text;
}

/** A family of inputs that differ only in how often one piece is repeated. It gives the one of about a size. */
export function pumped(text, random) {
  const edges = [...text.matchAll(/\b|[^\w]|$/g)].map(({ index }) => index);
  const at = random.pick(edges);
  const [head, tail] = [text.slice(0, at), text.slice(at)];
  const own = text.slice(at, random.pick(edges.filter((edge) => edge > at).slice(0, 12))) || text || 'a';
  const [open, close = ''] = random.pick([
    [random.pick(TOKENS)],
    [random.pick(TOKENS)],
    [random.pick(TOKENS) + random.pick(TOKENS)],
    [own],
    [own],
    random.pick(PAIRS),
  ]);
  const isNumbered = random.chance(0.15) && /\w/.test(open);
  const end = random.pick(['', '', 'x', random.pick(TOKENS)]);
  return (size) => {
    const count = Math.ceil(size / (open.length + close.length + (isNumbered ? 4 : 0)));
    const pieces = isNumbered
      ? Array.from({ length: count }, (_, n) => open.replace(/\w/, `$&${String(n).padStart(4, '0')}`)).join(
          '',
        )
      : open.repeat(count);
    return head + pieces + end + close.repeat(count) + tail;
  };
}
