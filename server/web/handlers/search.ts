import type { View } from '../../../shared/view.ts';
import { toCsv } from '../../output/csv.ts';
import { contextOf } from '../../search/context.ts';
import { Search } from '../../search/search.ts';
import { searchStep, searchTail } from '../../search/steps.ts';
import { searchPage, searchTable } from '../../search/whole.ts';
import { handlers, sendFile } from '../router.ts';
import { findStream, type ServedStream } from '../streams.ts';
import { DOWNLOAD_MS } from './queries.ts';

export function searchHandlers(streams: ServedStream[]) {
  function searchOf({
    view,
    query,
    signal,
  }: {
    view: View;
    query: { stream: string[] };
    signal: AbortSignal;
  }) {
    const named = query.stream.filter(Boolean).map((name) => findStream(streams, name));
    const chosen = streams.filter((stream) => named.length === 0 || named.includes(stream));
    return new Search(chosen, streams, view, signal);
  }

  return handlers({
    'GET /api/search': (call) => searchPage(searchOf(call), call.query.limit, call.query.before, Date.now()),

    async 'GET /api/search.csv'(call) {
      const response = call.response.setTimeout(DOWNLOAD_MS);
      await sendFile(response, 'search.csv', toCsv(await searchTable(searchOf(call), Date.now())));
    },

    'POST /api/search/step': (call) => searchStep(searchOf(call), call.body, Date.now()),
    'POST /api/search/tail': (call) => searchTail(searchOf(call), call.body.position, call.body.wanted),

    'GET /api/streams/:stream/events/:id/context': async ({ stream, params, query, signal }) => ({
      events: await contextOf(stream.store, params.id, query, signal),
    }),
  });
}
