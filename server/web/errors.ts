import type { ErrorRequestHandler, Request } from 'express';
import { causeOf, UserError, type QueryError, type Refused } from '../runtime/errors.ts';
import type { Warn } from '../sources/source.ts';

/** The content type of a request to an OTLP route, if it is one that OTLP has. */
export const otlpTypeOf = ({ path, headers }: Request): string | undefined =>
  /\/otlp\/v1\/(logs|traces|metrics)\/?$/i.test(path)
    ? /^\s*(application\/(?:json|x-protobuf))\s*(;|$)/.exec(headers['content-type']?.toLowerCase() ?? '')?.[1]
    : undefined;

/** Answers `{ "error" }`. A sender of OTLP is answered as that protocol says. */
export function answerErrors(warn: Warn): ErrorRequestHandler {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express knows an error handler by its four parameters.
  return async (thrown: Error & Partial<Refused & QueryError>, request, response, _next) => {
    if (response.headersSent || response.closed) return void response.destroy();
    const isUsers = thrown instanceof UserError;
    const status = thrown.status ?? (isUsers ? 400 : 500);
    const error = isUsers ? thrown.message : `The request failed: ${causeOf(thrown)}.`;
    const { retryAfter, position, details } = isUsers ? thrown : ({} as typeof thrown);
    if (status === 500) warn(`${request.method} ${request.path} failed: ${causeOf(thrown)}.`);
    if (status === 401) response.set('WWW-Authenticate', 'Bearer');
    if (retryAfter) response.set('Retry-After', String(retryAfter));

    const otlpType = otlpTypeOf(request);
    response.status(status);
    if (otlpType === 'application/x-protobuf')
      response.type(otlpType).send((await import('../push/otlp.ts')).otlpFailure(error));
    else response.json({ ...(otlpType && { message: error }), error, position, ...details });
  };
}
