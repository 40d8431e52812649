import type { Json } from '../../shared/columns.ts';

type Panel = Record<string, Json>;

/** A dashboard as the configuration writes it, with every default left out. */
export type Written = { title?: string; panels: Panel[] };

/** By what they show. A panel that is only resized is still the same one. */
function byIdentity(panels: Panel[]): Map<string, Panel> {
  const found = new Map<string, Panel>();
  for (const panel of panels) {
    let id = JSON.stringify(Object.entries({ ...panel, width: 0, height: 0 }).sort());
    while (found.has(id)) id += '+';
    found.set(id, panel);
  }
  return found;
}

/** `leading`, with each of `other` that it lacks after the one that it follows there, or last if it was. */
function interleaved(leading: string[], other: string[]): string[] {
  const order = [...leading];
  const lastShared = other.findLastIndex((id) => leading.includes(id));
  for (const [at, id] of other.entries())
    if (!leading.includes(id))
      order.splice(at > lastShared ? order.length : order.indexOf(other[at - 1]!) + 1, 0, id);
  return order;
}

/** Keeps both the changes that the page made to `base` and those that the configuration made. Where they clash, the configuration wins. */
export function mergeDashboards(base: Written, edited: Written, configured: Written): Written {
  const pick = <T>(old: T, page: T, file: T): T => (file === old ? page : file);
  const [old, page, file] = [
    byIdentity(base.panels),
    byIdentity(edited.panels),
    byIdentity(configured.panels),
  ];
  const kept = (panels: Map<string, Panel>) =>
    [...panels.keys()].filter((id) => !old.has(id) || (page.has(id) && file.has(id)));
  const isReordered =
    kept(file)
      .filter((id) => old.has(id))
      .join() !== kept(old).join();
  const order = isReordered ? interleaved(kept(file), kept(page)) : interleaved(kept(page), kept(file));

  const panels = order.map((id) => {
    const size = (key: string) => pick(old.get(id)?.[key], page.get(id)?.[key], file.get(id)?.[key]);
    return { ...(file.get(id) ?? page.get(id)), width: size('width'), height: size('height') };
  });
  return JSON.parse(
    JSON.stringify({ title: pick(base.title, edited.title, configured.title), panels }),
  ) as Written;
}
