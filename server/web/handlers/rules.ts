import type { Threshold } from '../../../shared/api/alerts.ts';
import { DAY } from '../../../shared/time.ts';
import { backTest } from '../../alerts/evaluation/back-test.ts';
import { NotFound, UserError } from '../../runtime/errors.ts';
import { handlers } from '../router.ts';

function withinLimits(rule: Threshold): Threshold {
  if (rule.name.length <= 200 && Math.max(rule.window, rule.for) <= DAY) return rule;
  throw new UserError("A stored rule's name has 200 characters at most, and its window and its wait a day.");
}

export const ruleHandlers = handlers({
  'GET /api/streams/:stream/rules': ({ stream: { ruleBook, episodes } }) =>
    ruleBook.list(episodes.list(Date.now(), 'firing')),
  'PUT /api/streams/:stream/rules/:rule': ({ stream, params, body, by }) =>
    stream.ruleBook.save(withinLimits({ ...body, name: params.rule, unnamed: undefined }), by),
  'DELETE /api/streams/:stream/rules/:rule'({ stream: { ruleBook }, params: { rule } }) {
    if (!ruleBook.has(rule)) throw new NotFound(`There is no stored rule ${JSON.stringify(rule)}.`);
    return ruleBook.stored.delete(rule);
  },
  'POST /api/streams/:stream/back-test': ({ stream, body, signal }) =>
    backTest(stream.store, withinLimits(body), Date.now(), signal),
});
