const WORDS = 'what a match tonight the new release is out rain again in town cannot wait for this'.split(
  ' ',
);

/** A made-up post, shaped as pipelines put them into a hub. */
export function tweet(random, n) {
  const who = random.skewed(60);
  const full_text = Array.from({ length: 6 + random.below(14) }, () => random.pick(WORDS)).join(' ');
  const retweet_count = random.skewed(400);
  const user = {
    id_str: String(90_000_000 + who),
    screen_name: `account${who}`,
    name: `Account ${who}`,
    verified: who % 9 === 0,
    followers_count: 100 + who * 137,
    created_at: `Tue Mar 03 10:00:${String(who).padStart(2, '0')} +0000 2015`,
  };
  const whole = {
    id_str: `12345678901234${10_000 + n}`,
    full_text,
    retweet_count,
    lang: random.pick(['en', 'en', 'es']),
    user,
  };
  return {
    body: {
      category: random.pick(['sport', 'sport', 'music', 'tech', 'weather']),
      full_text,
      retweet_count,
      full_tweet: JSON.stringify(whole),
    },
    properties: { adfEventId: random.pick(['FINAL_26', 'LAUNCH', 'STORM']) },
  };
}
