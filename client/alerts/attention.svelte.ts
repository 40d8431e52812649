import { isLoud } from '../../shared/alerts.ts';
import type { Episode } from '../../shared/api/alerts.ts';
import { connection } from '../shell/connection.svelte.ts';

type Choice = 'sound' | 'desktop';

function remembered(choice: Choice): boolean {
  try {
    return localStorage.getItem(`streamgauge.${choice}`) === 'on';
  } catch {
    return false;
  }
}

function chime(): void {
  const audio = new AudioContext();
  const [tone, volume] = [audio.createOscillator(), audio.createGain()];
  tone.frequency.setValueAtTime(880, 0);
  tone.frequency.setValueAtTime(660, 0.18);
  volume.gain.setValueAtTime(0.25, 0);
  volume.gain.exponentialRampToValueAtTime(0.001, 0.7);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  setTimeout(() => void audio.close(), 1000);
}

/** How this browser calls its user to an alert. Sound and desktop notifications are off until asked for. */
class Attention {
  readonly chosen = $state({ sound: remembered('sound'), desktop: remembered('desktop') });
  /** The streams that this page is about, unless it is about all. */
  streams = $state.raw<string[]>();
  readonly loud = $derived(
    connection.status?.alerts.filter(
      (episode) => isLoud(episode) && (this.streams?.includes(episode.stream) ?? true),
    ) ?? [],
  );
  private announced: string[] = [];

  /** Resolves to why not, if it cannot be had. */
  async choose(choice: Choice, on: boolean): Promise<string | undefined> {
    if (on && choice === 'sound') chime();
    const refused =
      on &&
      choice === 'desktop' &&
      (!('Notification' in window) || (await Notification.requestPermission()) !== 'granted');
    this.chosen[choice] = on && !refused;
    localStorage.setItem(`streamgauge.${choice}`, this.chosen[choice] ? 'on' : 'off');
    return refused
      ? 'The browser does not allow notifications from this page. They need HTTPS or localhost.'
      : undefined;
  }

  /** Puts the alerts in the page's title and icon, and announces those that are new. */
  show(title: string): void {
    const [worst] = this.loud;
    document.title = worst
      ? `⚠ ${this.loud.length > 1 ? `(${this.loud.length}) ` : ''}${worst.message.split(/ for | in the last | \(/)[0]} · ${title}`
      : title;
    const icon = document.querySelector('link[rel=icon]')!;
    const href = worst ? `icon-${worst.severity}.svg` : 'icon.svg';
    if (icon.getAttribute('href') !== href) icon.setAttribute('href', href);

    const news = this.loud.filter(({ id }) => !this.announced.includes(id));
    this.announced = this.loud.map(({ id }) => id);
    if (news.length > 0 && this.chosen.sound) chime();
    if (this.chosen.desktop) news.forEach(notify);
  }
}

function notify({ id, stream, message }: Episode): void {
  try {
    new Notification(`streamgauge: ${stream}`, { body: message, tag: id }).onclick = () => focus();
  } catch {
    // Phones allow these only from a service worker.
  }
}

export const attention = new Attention();
