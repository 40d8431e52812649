const keyOf = (stream: string): string => `streamgauge.draft.${stream}`;

/** SQL that was typed over a query and not run. It lasts as long as the browser's tab. */
export function draftOf(stream: string, over: string | undefined): string | undefined {
  try {
    const draft = JSON.parse(sessionStorage.getItem(keyOf(stream)) ?? '{}') as {
      over?: string;
      text?: string;
    };
    // A link to another query shows that query.
    return over === undefined || draft.over === over ? draft.text : undefined;
  } catch {
    return undefined;
  }
}

export function keepDraft(stream: string, over: string | undefined, text: string): void {
  try {
    sessionStorage.setItem(keyOf(stream), JSON.stringify({ over, text }));
  } catch {
    // Without storage, it lasts only while the editor is open.
  }
}
