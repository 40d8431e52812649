import { STATUS_CLASS, statusColumn } from '../../shared/columns.ts';
import type { Frame } from '../../shared/frame.ts';
import type { PanelData } from '../../shared/panels/registry.ts';
import type { Panel } from '../../shared/panels/registry.ts';

export interface Placed<Kind extends Panel['kind']> {
  index: number;
  panel: Panel;
  data: Extract<PanelData, { kind: Kind }>;
}

const lacks = ({ columns }: Frame['layout'], field: string | undefined): field is string =>
  field !== undefined &&
  !columns.some(
    ({ name, filled }) =>
      filled && (name === field || (field === STATUS_CLASS && name === statusColumn(columns))),
  );

/** Whether the fields that a panel needs have ever had a value. */
function hasData({ field, by }: Panel, { layout }: Frame): boolean {
  return [field, by].every((name) => !lacks(layout, name));
}

export function panelsOf<Kind extends Panel['kind']>(frame: Frame, kind: Kind): Placed<Kind>[] {
  return frame.layout.panels.flatMap((panel, index) => {
    const data = frame[`panel${index}`] as Placed<Kind>['data'];
    return panel.kind === kind && hasData(panel, frame) ? [{ index, panel, data }] : [];
  });
}

/** The fields that panels are left out for want of. */
export function missingFields(frame: Frame): string[] {
  const wanted = frame.layout.panels.flatMap(({ field, by }) => [field, by]);
  return [...new Set(wanted.filter((field) => lacks(frame.layout, field)))];
}
