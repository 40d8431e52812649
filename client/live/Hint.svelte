<script lang="ts">
  import Icon from '../ui/Icon.svelte';

  const { field }: { field: string } = $props();
</script>

<p class="muted">
  <Icon name="info" />
  {#if field === 'duration_ms'}
    No latency: this log has no durations. End nginx's <code>log_format</code> with
    <code>$request_time</code>, log Apache's <code>%D</code> and give <code>--log-format</code>, or turn on
    IIS's <code>time-taken</code>.
  {:else if field === 'referrer'}
    No referrers in this log. They come with the <code>combined</code> format, or IIS's
    <code>cs(Referer)</code>.
  {:else if field === 'bytes'}
    No response sizes in this log. They come with <code>$body_bytes_sent</code>, <code>%b</code>, or IIS's
    <code>sc-bytes</code>.
  {:else}
    No event has a value for <code>{field}</code> yet.
  {/if}
</p>

<style>
  p {
    padding: 0 0.25rem;
  }
</style>
