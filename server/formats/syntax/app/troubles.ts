// The system's own log mostly has no levels, and gives many failures a mild one. These are known by their words.

/** A command that someone ran may quote anything. */
const COMMAND = /\bCOMMAND=|^\(\S+\) CMD /;

/** A stranger chooses the user name in these lines, so they are looked for before the errors. */
const FAILED_SIGN_IN =
  /\b(Failed (password|publickey|keyboard-interactive|none)|[Ii]nvalid user|authentication failures?|[Aa]uthentication failed|incorrect password attempts?|maximum authentication attempts|FAILED (LOGIN|SU)|NOT in sudoers|not allowed because)\b/;

const ERRORS = new RegExp(
  [
    // A killed process.
    String.raw`[Oo]ut of memory: Kill|\boom-kill:|killed by the OOM killer|^Killed (process )?\d|due to memory pressure`,
    // A failed unit.
    String.raw`Failed with result '|^Failed to (start|mount|listen on) |entered failed state|^Dependency failed for `,
    String.raw`[Pp]rocess exited, code=(dumped|killed,? status=(?!15/|2/|1/)|exited,? status=(?!0|143))|Start request repeated too quickly`,
    // A full or failing disk.
    String.raw`[Nn]o space left on device|[Dd]isk quota exceeded|\bI/O error\b|\b(EXT[234]-fs|BTRFS) error|Remounting filesystem read-only`,
    // A crash.
    String.raw`\bsegfault at |\btraps: \S|general protection fault|dumped core|\(core dumped\)|Segmentation fault|Kernel panic|\bBUG: |\bOops: `,
  ].join('|'),
);

/** `error` or `warning` for one of the system's usual troubles. */
export function troubleIn(message: string): string | undefined {
  const text = message.slice(0, 500);
  if (FAILED_SIGN_IN.test(text)) return 'warning';
  return ERRORS.test(text) && !COMMAND.test(text) ? 'error' : undefined;
}
