<script lang="ts">
  import type { Snippet } from 'svelte';
  import Dialog from './Dialog.svelte';

  interface Props {
    title: string;
    action: string;
    onconfirm(): unknown;
    onclose(): void;
    children: Snippet;
  }

  const { title, action, onconfirm, onclose, children }: Props = $props();
</script>

<Dialog {title} {action} {onclose} onsubmit={onconfirm}><p>{@render children()}</p></Dialog>
