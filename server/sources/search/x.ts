import {
  ApiResponseError,
  TwitterApi,
  type TweetV2,
  type Tweetv2SearchResult,
  type UserV2,
} from 'twitter-api-v2';
import { MINUTE } from '../../../shared/time.ts';
import { causeOf, errorCode, UserError } from '../../runtime/errors.ts';

/** The fewest and the most posts that X gives on a page. */
export const PAGE = { least: 10, most: 100 };

/** A post under the names of X's first API, which existing queries use. */
function postOf(tweet: TweetV2, author: UserV2 | undefined) {
  return {
    id_str: tweet.id,
    created_at: tweet.created_at,
    full_text: tweet.note_tweet?.text ?? tweet.text,
    lang: tweet.lang,
    retweet_count: tweet.public_metrics?.retweet_count ?? 0,
    favorite_count: tweet.public_metrics?.like_count ?? 0,
    user: {
      id_str: tweet.author_id,
      name: author?.name,
      screen_name: author?.username,
      verified: author?.verified ?? false,
      followers_count: author?.public_metrics?.followers_count,
    },
  };
}
export type Post = ReturnType<typeof postOf>;

export interface Ask {
  query: string;
  size: number;
  since: string | null;
  next: string | null;
}

export type Answer =
  /** Newest first. */
  | { is: 'page'; posts: Post[]; next: string | null }
  | { is: 'limited'; until: number }
  /** X takes neither a `since_id` from over a week ago nor an old page token. */
  | { is: 'stale'; what: 'since' | 'next' }
  | { is: 'refused' | 'failed'; cause: string };

function answerTo(error: unknown): Answer {
  if (!(error instanceof ApiResponseError)) {
    const inner = (error as { requestError?: unknown }).requestError ?? error;
    return { is: 'failed', cause: `X cannot be reached (${errorCode(inner) || causeOf(inner)})` };
  }
  const detail =
    error.data?.errors?.map((one) => ('message' in one ? one.message : one.detail)).join('; ') ||
    error.data?.detail ||
    'no reason given';
  // It comes with the status of a rate limit, but waiting for that to reset does not help.
  if (error.data?.title === 'UsageCapExceeded' || error.data?.type?.endsWith('/usage-capped'))
    throw new UserError(
      "X's monthly cap on posts is spent: searching works again when the month's cap resets, or with a larger plan.",
    );
  if (error.code === 429)
    return {
      is: 'limited',
      until: 1000 * Number(error.headers['x-rate-limit-reset']) || Date.now() + 15 * MINUTE,
    };
  if (error.code === 401) throw new UserError('X refused the bearer token: check X_BEARER_TOKEN.');
  if (error.code === 402 || error.code === 403)
    throw new UserError(`X does not let this token search (${detail}): check its plan and credit.`);
  if (error.code !== 400) return { is: 'failed', cause: `X answered ${error.code}` };
  if (/since_id/.test(detail)) return { is: 'stale', what: 'since' };
  return /(next|pagination)_token/.test(detail)
    ? { is: 'stale', what: 'next' }
    : { is: 'refused', cause: `X refused the query (${detail})` };
}

/** X's recent search. It throws only when going on is of no use. */
export function recentSearch(env: NodeJS.ProcessEnv): (ask: Ask) => Promise<Answer> {
  const token = env.X_BEARER_TOKEN?.trim();
  if (!token)
    throw new UserError("Set X_BEARER_TOKEN to the bearer token of an app in X's developer portal.");
  const client = new TwitterApi(token).v2;
  return async ({ query, size, since, next }) => {
    const parameters = {
      query,
      max_results: size,
      since_id: since ?? undefined,
      next_token: next ?? undefined,
      expansions: 'author_id',
      'tweet.fields': 'created_at,lang,note_tweet,public_metrics',
      'user.fields': 'verified,public_metrics',
    };
    try {
      const options = {
        timeout: 30_000,
        ...(env.X_API_URL && { prefix: env.X_API_URL.replace(/\/?$/, '/') }),
      };
      const {
        data = [],
        includes,
        meta,
      } = await client.get<Tweetv2SearchResult>('tweets/search/recent', parameters, options);
      const posts = data.map((tweet) =>
        postOf(
          tweet,
          includes?.users?.find(({ id }) => id === tweet.author_id),
        ),
      );
      return { is: 'page', posts, next: meta?.next_token ?? null };
    } catch (error) {
      return answerTo(error);
    }
  };
}
