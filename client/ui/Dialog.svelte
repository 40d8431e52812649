<script lang="ts">
  import type { Snippet } from 'svelte';

  interface Props {
    title: string;
    action: string;
    onsubmit(): void;
    onclose(): void;
    children: Snippet;
    extra?: Snippet;
  }
  const { title, action, onsubmit, onclose, children, extra }: Props = $props();
  let dialog: HTMLDialogElement;

  function submit(event: SubmitEvent) {
    event.preventDefault();
    onsubmit();
    dialog.close();
  }
</script>

<dialog class="card" aria-label={title} bind:this={dialog} {onclose} {@attach (node) => node.showModal()}>
  <form class="stack" onsubmit={submit}>
    <h2>{title}</h2>
    {@render children()}
    <footer>
      {@render extra?.()}
      <button type="button" class="control push" onclick={() => dialog.close()}>Cancel</button>
      <button class="control primary">{action}</button>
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

  dialog::backdrop {
    background: rgb(10 12 20 / 0.45);
  }

  h2 {
    font-size: 1rem;
  }

  form :global(label) {
    display: grid;
    grid-template-columns: 6rem minmax(0, 1fr);
    align-items: center;
  }

  footer {
    display: flex;
    gap: 0.5rem;
    margin-top: 0.25rem;
  }
</style>
