// Which fields and values a banner may name. It goes to chat rooms and pagers, where a secret cannot be taken back.

import type { Difference } from '../../../shared/api/alerts.ts';
import { ROUTE } from '../../../shared/columns.ts';
import { isId } from '../../events/route.ts';
import { wordsOf } from '../../formats/values/shapes.ts';
import { SYMPTOM } from './explain.ts';

const MAY_BE_SECRET =
  /\b(cookies?|token|secret|pass(word|wd)?|pwd|auth\w*|credentials?|session|sid|jwt|key|signature|bearer|csrf|card|email|mail|phone|query|args|params?|body|payload|headers?|referr?er|ur[il]|request|user|username|upn|identity|message|msg|text|pattern|description|detail|reason|stack|trace)\b/;

/** What a client says of itself is seldom why a server fails, and nobody can act on it. */
const NOT_ACTIONABLE = /\b(agent|browser|os|bot|country|protocol|gzip|length|size|port)\b/;
const UNNAMED = /^(field|extra|column)_\d+$/;

/** These are named whatever else their names hold, as in `properties.requestRegion` or `upstream_addr`. */
const ACTIONABLE =
  /\b(route|source|upstream( addr| host| name| cluster)?|backend|host|server|pod|node|instance|region|zone|version|release|(function|operation|service|queue|job|app)( name)?|device( id)?)$/;

export const mayBeSecret = (field: string): boolean =>
  MAY_BE_SECRET.test(wordsOf(field)) && !ACTIONABLE.test(wordsOf(field));

/** Whether a field can be a cause at all. A path may hold a token, so its route stands for it. */
export const mayBeCause = (field: string): boolean =>
  field !== 'path' && !mayBeSecret(field) && !NOT_ACTIONABLE.test(wordsOf(field));

/** Whether a value looks like a pair, an address for mail, a token or a sentence. */
const looksSecret = (value: string): boolean =>
  /[=@]|\d{13}/.test(value) ||
  value.length > 120 ||
  value.split(' ').length > 4 ||
  value.split(/[./: ]/).some((part) => part.length >= 16 && isId(part));

/** A field with no name is a cause only where it plainly holds a server's address. */
export const mayBeNamed = ({ field, value }: Pick<Difference, 'field' | 'value'>): boolean =>
  UNNAMED.test(field) ? /^[\d.]+:\d+$|^unix:/.test(value) : field === ROUTE || !looksSecret(value);

export const isUnnamed = (field: string): boolean => UNNAMED.test(field);

/** Lower for what a person can act on more directly. */
export const remoteness = (field: string): number =>
  ACTIONABLE.test(wordsOf(field)) || UNNAMED.test(field) ? 0 : SYMPTOM.test(field) ? 2 : 1;
