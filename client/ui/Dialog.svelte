<script lang="ts">
  import type { Snippet } from 'svelte';

  interface Props {
    title: string;
    /** Without it, the dialog only shows something. */
    action?: string;
    wide?: boolean;
    /** It takes nearly the whole window. */
    full?: boolean;
    onsubmit?(): unknown;
    onclose(): void;
    children: Snippet;
    extra?: Snippet<[attempt: (work: () => unknown) => void]>;
  }
  const { title, action, wide, full, onsubmit, onclose, children, extra }: Props = $props();
  let dialog: HTMLDialogElement;
  let failure = $state<string>();

  /** Closes the dialog, unless `work` fails. */
  async function attempt(work: (() => unknown) | undefined) {
    try {
      await work?.();
      dialog?.close();
    } catch (error) {
      failure = (error as Error).message;
    }
  }

  function submit(event: SubmitEvent) {
    event.preventDefault();
    void attempt(onsubmit);
  }
</script>

<dialog
  class="card"
  class:wide
  class:full
  aria-label={title}
  bind:this={dialog}
  {onclose}
  {@attach (node) => node.showModal()}
>
  <form class="stack" onsubmit={submit}>
    <h2>{title}</h2>
    {@render children()}
    {#if failure}<p class="failure" role="status">{failure}</p>{/if}
    <footer>
      {@render extra?.(attempt)}
      <button type="button" class="control push" onclick={() => dialog.close()}>
        {action ? 'Cancel' : 'Close'}
      </button>
      {#if action}<button class="control primary">{action}</button>{/if}
    </footer>
  </form>
</dialog>

<style>
  dialog {
    width: min(28rem, 100vw - 2rem);
    padding: 1.25rem;
    color: inherit;
    box-shadow: 0 1.5rem 4rem rgb(0 0 0 / 0.25);
  }

  .wide {
    width: min(48rem, 100vw - 2rem);
  }

  .full {
    width: min(100rem, 100% - 1.5rem);
    max-width: none;
    overflow-wrap: anywhere;
  }

  dialog::backdrop {
    background: rgb(10 12 20 / 0.45);
  }

  h2 {
    font-size: 1rem;
  }

  form > :global(:is(label, .labelled)) {
    display: grid;
    grid-template-columns: 6rem minmax(0, 1fr);
    align-items: center;
  }

  .failure {
    color: var(--s5-text);
  }

  footer {
    display: flex;
    flex-wrap: wrap;
    gap: 0.5rem;
    margin-top: 0.25rem;
  }
</style>
