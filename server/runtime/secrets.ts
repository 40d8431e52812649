/** Shorter values are settings such as `1.8`, and would be found in any message by chance. */
const MIN_LENGTH = 5;

/** The names of environment variables, by their values. */
const secrets = new Map<string, string>();

/** Takes note of a value from the environment that goes into SQL, which a database may quote in an error. */
export function keepSecret(name: string, value: string): void {
  if (value.length >= MIN_LENGTH) secrets.set(value, name);
}

/** The text with `${NAME}` in place of each such value. */
export function withoutSecrets(text: string): string {
  for (const [value, name] of secrets) text = text.replaceAll(value, () => `\${${name}}`);
  return text;
}
