import { once } from 'node:events';
import { createServer } from 'node:https';
import { onTestFinished } from 'vitest';
import { fileOf } from './files.ts';
import { certificate } from './certificate.ts';

export const BEARER = 'made-up-bearer-token';

/** A space binds more tightly than OR, as on X. Throws on a query that X would not take. */
function matches(query, post) {
  const tokens = query.match(/"[^"]*"|[()]|[^\s()"]+|"/g);
  const words = ` ${post.text.toLowerCase().replace(/[^\p{L}\p{N}#]+/gu, ' ')} `;
  function one() {
    const token = tokens.shift();
    if (token === '(') {
      const inner = any();
      if (tokens.shift() !== ')') throw new SyntaxError(query);
      return inner;
    }
    if ([undefined, ')', '"', 'OR'].includes(token)) throw new SyntaxError(query);
    if (token.startsWith('lang:')) return post.lang === token.slice(5);
    return words.includes(
      ` ${token
        .toLowerCase()
        .replace(/[^\p{L}\p{N}#]+/gu, ' ')
        .trim()} `,
    );
  }
  function any() {
    const all = [one()];
    while (tokens.length > 0 && tokens[0] !== ')' && tokens[0] !== 'OR') all.push(one());
    const rest = tokens[0] === 'OR' && tokens.shift() && any();
    return all.every(Boolean) || rest;
  }
  const result = any();
  if (tokens.length > 0) throw new SyntaxError(query);
  return result;
}

/** A stand-in for X's recent search, written from its documentation. */
export async function standInForX() {
  const tls = await certificate();
  const posts = [];
  const x = {
    asked: [],
    /** From the next request on, answer 429 for a second. */
    limitNext: false,
    limitedUntil: 0,
    /** Whether the month's posts are used up. */
    capped: false,
    /** A `since_id` below this is too old. */
    oldestId: 0n,
    post: (text, lang = 'en') =>
      posts.unshift({ id: String(1_900_000_000_000_000_001n + BigInt(posts.length)), text, lang }),
  };

  function answer({ headers }, { query, max_results = 10, since_id, next_token }) {
    const invalid = (message) => [400, { errors: [{ message }], title: 'Invalid Request' }];
    if (headers.authorization !== `Bearer ${BEARER}`)
      return [401, { title: 'Unauthorized', detail: 'Unauthorized' }];
    if (x.capped) return [429, { title: 'UsageCapExceeded', period: 'Monthly', scope: 'Product' }];
    if (x.limitNext) [x.limitNext, x.limitedUntil] = [false, Date.now() + 1000];
    if (Date.now() < x.limitedUntil) return [429, { title: 'Too Many Requests' }];
    if (query.length > 512 || max_results < 10 || max_results > 100)
      return invalid('A parameter is out of range.');
    if (since_id && BigInt(since_id) < x.oldestId)
      return invalid("'since_id' must be a tweet id created after 2026-03-03T10:00Z.");
    const found = posts.filter(
      (post) => post.id > (since_id ?? '') && post.id < (next_token ?? '9') && matches(query, post),
    );
    const page = found.slice(0, max_results);
    const data = page.map((post) => ({
      ...post,
      author_id: '12',
      created_at: new Date().toISOString(),
      public_metrics: { retweet_count: 2, like_count: 3 },
    }));
    const users = [
      {
        id: '12',
        name: 'Account 12',
        username: 'account12',
        verified: true,
        public_metrics: { followers_count: 40 },
      },
    ];
    const meta = {
      result_count: page.length,
      next_token: found.length > page.length ? page.at(-1).id : undefined,
    };
    return [200, page.length > 0 ? { data, includes: { users }, meta } : { meta }];
  }

  const server = createServer(tls, (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'https://localhost');
    const [status, body] =
      pathname === '/2/tweets/search/recent' ? answer(request, Object.fromEntries(searchParams)) : [404, {}];
    x.asked.push({ status, ...Object.fromEntries(searchParams) });
    response
      .writeHead(status, {
        'content-type': 'application/json',
        'x-rate-limit-reset': Math.ceil(x.limitedUntil / 1000),
      })
      .end(JSON.stringify(body));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const env = {
    X_BEARER_TOKEN: BEARER,
    X_API_URL: `https://localhost:${server.address().port}/2`,
    NODE_EXTRA_CA_CERTS: fileOf(tls.cert, 'ca.pem'),
  };
  return Object.assign(x, { env });
}
