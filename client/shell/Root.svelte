<script lang="ts">
  import Kiosk from '../kiosk/Kiosk.svelte';
  import App from './App.svelte';
  import { connection } from './connection.svelte.ts';
  import SignIn from './SignIn.svelte';
</script>

{#if connection.signedOut}
  <SignIn />
{:else if location.pathname.endsWith('/kiosk')}
  <Kiosk />
{:else}
  <App />
{/if}
