import type { Frame } from '../../shared/api/results.ts';
import { DERIVED_FROM, STATUS_CLASS } from '../../shared/columns.ts';
import { statusColumn } from '../../shared/meaning.ts';
import { isInSight, type Panel, type PanelData } from '../../shared/panels/registry.ts';

export interface Placed<Kind extends Panel['kind']> {
  index: number;
  panel: Panel;
  /** Missing while it is being computed. */
  data?: Extract<PanelData, { kind: Kind }>;
}

const lacks = ({ columns }: Frame['layout'], field: string | undefined): field is string =>
  field !== undefined &&
  !columns.some(
    ({ name, filled }) =>
      filled &&
      (name === field ||
        name === DERIVED_FROM.get(field) ||
        (field === STATUS_CLASS && name === statusColumn(columns))),
  );

/** Whether the fields that a panel needs have ever had a value. */
function hasData({ field, by }: Panel, { layout }: Frame): boolean {
  return [field, by].every((name) => !lacks(layout, name));
}

export function panelsOf<Kind extends Panel['kind']>(
  frame: Frame,
  kind: Kind,
  section?: string,
): Placed<Kind>[] {
  return frame.layout.panels.flatMap((panel, index) => {
    const data = frame[`panel${index}`] as Placed<Kind>['data'];
    return panel.kind === kind && hasData(panel, frame) && isInSight(panel, frame.layout.panels, section)
      ? [{ index, panel, data }]
      : [];
  });
}

/** The fields that panels are left out for want of. */
export function missingFields(frame: Frame, section?: string): string[] {
  const { panels } = frame.layout;
  const wanted = panels
    .filter((panel) => isInSight(panel, panels, section))
    .flatMap(({ field, by }) => [field, by]);
  return [
    ...new Set(
      wanted.filter((field) => lacks(frame.layout, field)).map((field) => DERIVED_FROM.get(field) ?? field),
    ),
  ];
}

/** Whether every panel in sight has been computed. */
export const isComplete = (frame: Frame, section: string): boolean =>
  frame.layout.panels.every(
    (panel, index) => frame[`panel${index}`] || !isInSight(panel, frame.layout.panels, section),
  );
