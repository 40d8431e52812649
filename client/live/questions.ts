import type { Frame } from '../../shared/frame.ts';
import type { Panel, PanelData } from '../../shared/panels/registry.ts';
import { writeView, type View } from '../../shared/view.ts';
import { request, streamUrl } from '../shell/request.ts';

/** The address of a question about one panel alone. */
export const panelUrl = (
  stream: string,
  route: string,
  view: Pick<View, 'range' | 'filters'>,
  panel: Panel,
): string =>
  streamUrl(
    stream,
    `${route}?${writeView({ stream: '', search: '', range: view.range, filters: view.filters, panels: [panel] })}`,
  );

export async function fetchPanel(
  stream: string,
  view: Pick<View, 'range' | 'filters'>,
  panel: Panel,
): Promise<PanelData> {
  return ((await (await request('GET', panelUrl(stream, 'frame', view, panel))).json()) as Frame).panel0!;
}
