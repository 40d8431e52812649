import { PostgreSQL, sql } from '@codemirror/lang-sql';
import { HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { setDiagnostics } from '@codemirror/lint';
import { Compartment, Prec } from '@codemirror/state';
import { EditorView, keymap } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import { basicSetup } from 'codemirror';
import type { Column } from '../../shared/columns.ts';

const COLOURS = HighlightStyle.define([
  { tag: tags.keyword, color: 'var(--accent)', fontWeight: '600' },
  { tag: tags.string, color: 'var(--s2-text)' },
  { tag: [tags.number, tags.bool, tags.null], color: 'var(--s4-text)' },
  { tag: tags.comment, color: 'var(--muted)' },
]);
const THEME = EditorView.theme({
  '&': { height: '13rem', fontSize: '0.8125rem' },
  '&.cm-focused': { outline: 'none' },
  '.cm-scroller': { fontFamily: 'var(--mono)', lineHeight: '1.6' },
  '.cm-gutters': { border: 'none', background: 'var(--card)', color: 'var(--muted)' },
  '.cm-activeLine, .cm-activeLineGutter': { background: 'transparent' },
  '.cm-cursor': { borderColor: 'var(--text)' },
  '.cm-selectionBackground': { background: 'color-mix(in srgb, var(--accent) 25%, transparent) !important' },
  '.cm-tooltip': { border: '1px solid var(--line)', background: 'var(--card)' },
});

export const spelling = (name: string): string =>
  /^[a-z_]\w*$/i.test(name) ? name : `"${name.replaceAll('"', '""')}"`;

/** CodeMirror, set up for SQL over `events`. */
export class Editor {
  private readonly view: EditorView;
  private readonly language = new Compartment();

  constructor(parent: HTMLElement, run: () => void, onEdit: (text: string) => void) {
    const edits = EditorView.updateListener.of(
      ({ docChanged, state }) => docChanged && onEdit(state.doc.toString()),
    );
    const runKey = Prec.highest(keymap.of([{ key: 'Mod-Enter', run: () => (run(), true) }]));
    const label = EditorView.contentAttributes.of({ 'aria-label': 'SQL', tabindex: '0' });
    this.view = new EditorView({
      parent,
      extensions: [
        runKey,
        basicSetup,
        this.language.of([]),
        syntaxHighlighting(COLOURS),
        THEME,
        label,
        edits,
      ],
    });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  set text(insert: string) {
    if (insert !== this.text)
      this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  offer(columns: Column[]): void {
    const events = columns.map(({ name, type }) => ({
      label: name,
      apply: spelling(name),
      detail: type,
      type: 'property',
    }));
    const language = sql({
      dialect: PostgreSQL,
      schema: { events },
      defaultTable: 'events',
      upperCaseKeywords: true,
    });
    this.view.dispatch({ effects: this.language.reconfigure(language) });
  }

  insert(text: string): void {
    this.view.dispatch(this.view.state.replaceSelection(text));
    this.view.focus();
  }

  /** Underlines the word at `position`, or clears the mark. */
  mark(position: number | undefined, message = ''): void {
    const from = Math.max(0, Math.min(position ?? 0, this.text.length - 1));
    const to = from + (/^("[^"]*"|\w+|.)/s.exec(this.text.slice(from))?.[0].length ?? 0);
    this.view.dispatch(
      setDiagnostics(
        this.view.state,
        position === undefined ? [] : [{ from, to, message, severity: 'error' }],
      ),
    );
  }

  destroy(): void {
    this.view.destroy();
  }
}
