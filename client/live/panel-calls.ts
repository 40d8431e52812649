import { urlOf } from '../../shared/api-calls.ts';
import type { Panel, PanelData } from '../../shared/panels/registry.ts';
import type { View } from '../../shared/view.ts';
import { api } from '../shell/api.ts';

type Scope = Pick<View, 'range' | 'filters'>;

/** A call about one panel alone. */
export const panelCall = (stream: string, { range, filters }: Scope, panel: Panel) => ({
  stream,
  view: { range, filters, panels: [panel] },
});

export const valuesUrl = (stream: string, scope: Scope, panel: Panel): string =>
  urlOf('GET /api/streams/:stream/values.csv', panelCall(stream, scope, panel));

export const fetchPanel = async (stream: string, scope: Scope, panel: Panel): Promise<PanelData> =>
  (await api('GET /api/streams/:stream/frame', panelCall(stream, scope, panel))).panel0!;
