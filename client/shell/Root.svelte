<script lang="ts">
  import Kiosk from '../kiosk/Kiosk.svelte';
  import App from './App.svelte';
  import { link } from './link.svelte.ts';
  import SignIn from './SignIn.svelte';
</script>

{#if link.signedOut}
  <SignIn />
{:else if location.pathname.endsWith('/kiosk')}
  <Kiosk />
{:else}
  <App />
{/if}
