import { panelList, refusalOfPanels } from '../../shared/api/basics.ts';
import { MAX_FILTERS, parseView, type View } from '../../shared/view.ts';
import { UserError } from '../runtime/errors.ts';
import { checkFilter } from '../runtime/filters.ts';
import { checked } from '../runtime/checked.ts';

/** Reads a view that came from a client. */
export function readView(query: string): View {
  const view = parseView(query);
  if (view.filters.length > MAX_FILTERS)
    throw new UserError(`A view can have ${MAX_FILTERS} filters at most.`);
  view.filters.forEach(checkFilter);
  const panels = view.panels && checked(panelList, view.panels, refusalOfPanels);
  return { ...view, panels };
}
