<script lang="ts">
  import { request } from './request.ts';

  let token = $state('');
  let failure = $state<string>();

  function submit(event: SubmitEvent) {
    event.preventDefault();
    request('POST', 'sign-in', { token }).then(
      () => location.reload(),
      (error: Error) => (failure = error.message),
    );
  }
</script>

<main>
  <form class="card stack" onsubmit={submit}>
    <img src="icon.svg" alt="" />
    <h1>Sign in to streamgauge</h1>
    <p class="muted">
      The token is the server's <code>STREAMGAUGE_TOKEN</code>, or the one that it printed when it started.
    </p>
    <input
      class="control"
      type="password"
      aria-label="Token"
      placeholder="Token"
      autocomplete="current-password"
      required
      bind:value={token}
    />
    {#if failure}<p class="failure" role="status">{failure}</p>{/if}
    <button class="control primary">Sign in</button>
  </form>
</main>

<style>
  form {
    width: min(24rem, 100vw - 2rem);
    margin: 18vh auto 0;
    padding: 2rem;
  }

  img {
    width: 2.5rem;
  }

  h1 {
    font-size: 1.125rem;
  }

  .control {
    justify-content: center;
    height: 2.375rem;
  }

  .failure {
    color: var(--s5-text);
  }
</style>
