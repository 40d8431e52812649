import { labelOfField, OUTCOME, type Column, type EventRecord } from '../../shared/columns.ts';
import { FAILED } from '../../shared/filter.ts';
import { deviceColumn } from '../../shared/meaning.ts';
import { unitOfField } from '../../shared/numbers.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { titleOf } from '../../shared/view.ts';
import { outcomeOf } from '../formats/values/outcome.ts';
import { classifyFields } from './fields.ts';

/** More lines than this cannot be told apart. */
const MAX_LINES = 8;

const titled = (panel: Omit<Panel, 'title'>): Panel => ({
  title: titleOf({
    ...panel,
    field: panel.field && labelOfField(panel.field),
    by: panel.by && labelOfField(panel.by),
  }),
  ...panel,
});

/** A dashboard for any events, chosen from a sample of them. */
export function eventPanels(columns: Column[], sample: EventRecord[]): Panel[] {
  const fields = classifyFields(columns, sample);
  const hasOutcome = sample.some((event) => Object.hasOwn(event, OUTCOME));
  const categories = fields.filter(({ role }) => role === 'category').slice(0, 6);
  const measures = fields
    .filter(({ role }) => role === 'measure')
    .slice(0, 4)
    .map(({ name }) => ({ field: name, unit: unitOfField(name) }));
  const givesOutcome = (name: string) =>
    sample.every((event) => !(name in event) || outcomeOf(String(event[name])) === event[OUTCOME]);
  const device = deviceColumn(columns);
  const main = categories[0];
  const split = main && main.distinct <= MAX_LINES ? { by: main.name, limit: MAX_LINES } : undefined;
  const meansBy = (count: number, more: Pick<Panel, 'kind' | 'by' | 'limit'>) =>
    measures.slice(0, count).map((measure) => titled({ measures: ['mean'], ...measure, ...more }));

  return [
    { kind: 'tile', title: 'Events', measures: ['count'] },

    ...(hasOutcome
      ? [{ kind: 'tile', title: 'Errors', measures: ['share'], where: [FAILED] } satisfies Panel]
      : []),
    ...meansBy(hasOutcome ? 2 : 3, { kind: 'tile' }),
    ...measures
      .slice(0, device ? 1 : 0)
      .map((measure) => titled({ kind: 'grid', measures: ['last'], by: device, ...measure })),
    ...(hasOutcome
      ? [{ kind: 'chart', title: 'Events by outcome', measures: ['count'], by: OUTCOME } satisfies Panel]
      : []),
    titled({ kind: 'chart', measures: ['count'], ...split }),
    ...measures.map((measure): Panel => ({
      kind: 'chart',
      title: labelOfField(measure.field),
      measures: ['min', 'mean', 'max'],
      ...measure,
    })),
    ...(split ? meansBy(1, { kind: 'chart', ...split }) : []),
    ...categories
      .filter(({ name }) => !givesOutcome(name))
      .slice(0, hasOutcome ? 2 : 0)
      .map(({ name }): Panel => ({
        kind: 'board',
        title: `Errors by ${labelOfField(name)}`,
        measures: ['count'],
        by: name,
        where: [FAILED],
        limit: 25,
      })),
    ...categories.map(({ name }): Panel => ({
      kind: 'board',
      title: labelOfField(name),
      measures: ['count'],
      by: name,
      limit: 25,
    })),
    ...(main && categories.length < 6
      ? meansBy(3 - (categories.length % 3), { kind: 'board', by: main.name, limit: 25 })
      : []),
  ];
}
