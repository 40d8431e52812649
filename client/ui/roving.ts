const STEPS: Record<string, number> = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 };

/** Makes the buttons of a list one tab stop. The arrow keys move among them: up and down by rows, where it has rows. Those within `data-roving="off"` stay as they are. */
export function roving(list: HTMLElement): () => void {
  const buttons = (within: Element | null | undefined = list) =>
    [...(within?.querySelectorAll('button') ?? [])].filter(
      (button) => !button.closest('[data-roving="off"]'),
    );
  let current: HTMLButtonElement | undefined;
  const mark = () => {
    const all = buttons();
    if (!current || !all.includes(current)) current = all[0];
    for (const button of all) button.tabIndex = button === current ? 0 : -1;
  };
  const onkeydown = (event: KeyboardEvent) => {
    const [step, from] = [STEPS[event.key], event.target as HTMLButtonElement];
    if (!step || !buttons().includes(from)) return;
    const row = from.closest('li, tr');
    const rows = [...(row?.parentElement!.children ?? [])].filter((one) => buttons(one).length > 0);
    const next =
      /Up|Down/.test(event.key) && row
        ? buttons(rows[rows.indexOf(row) + step] ?? null)[buttons(row).indexOf(from)]
        : buttons()[buttons().indexOf(from) + step];
    event.preventDefault();
    if (!next) return;
    (current = next).focus();
    mark();
  };
  const observer = new MutationObserver(mark);
  observer.observe(list, { childList: true, subtree: true });
  list.addEventListener('keydown', onkeydown);
  mark();
  return () => {
    observer.disconnect();
    list.removeEventListener('keydown', onkeydown);
  };
}
