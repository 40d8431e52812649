<script lang="ts">
  import { api, signOut, type ApiError } from './api.ts';

  let token = $state('');
  let failure = $state<string>();
  let refusal = $state<{ error?: string; name?: string; oidc?: boolean; failure?: string }>();

  const given = new URLSearchParams(location.search);
  const why = given.get('signed-out');
  const query = new URLSearchParams([...given].filter(([name]) => name !== 'signed-out'));
  const here = `./${location.pathname.split('/').at(-1)}${query.size > 0 ? `?${query}` : ''}`;

  void api('GET /api/me', {}).then(
    ({ name }) => (refusal = { name: name ?? undefined }),
    (error: ApiError) => (refusal = error.details ?? {}),
  );

  function submit(event: SubmitEvent) {
    event.preventDefault();
    api('POST /sign-in', { body: { token } }).then(
      () => location.replace(here),
      (error: Error) => (failure = error.message),
    );
  }
</script>

<main>
  {#if refusal?.name}
    <section class="card stack">
      <img src="icon.svg" alt="" />
      <h1>You have no access</h1>
      <p>{refusal.error}</p>
      <p class="muted">
        Ask an admin to add you to <code>viewers</code>, <code>operators</code> or <code>admins</code>.
      </p>
      <button class="control" onclick={signOut}>Sign out</button>
    </section>
  {:else if refusal}
    <form class="card stack" onsubmit={submit}>
      <img src="icon.svg" alt="" />
      <h1>Sign in to streamgauge</h1>
      {#if why === 'sender'}
        <p class="failure" role="status">A sender's token can only push events.</p>
      {:else if why === ''}
        <p role="status">You have signed out.</p>
      {:else if why === 'failed'}
        <p class="failure" role="status">
          Signing in did not work{refusal.failure ? `: ${refusal.failure}.` : ". The server's log says why."}
        </p>
      {/if}
      {#if refusal.oidc}
        <a class="control primary" href="login?back={encodeURIComponent(here)}">Sign in with your account</a>
      {/if}
      <p class="muted">
        {#if refusal.oidc}Or give a token.{:else}Give your own token, the server's <code>
            STREAMGAUGE_TOKEN
          </code>, or the one that it printed when it started.{/if}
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
      <button class="control" class:primary={!refusal.oidc}>
        {refusal.oidc ? 'Use the token' : 'Sign in'}
      </button>
    </form>
  {/if}
</main>

<style>
  form,
  section {
    overflow-wrap: anywhere;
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
