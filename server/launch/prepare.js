import { setUp } from './setup.js';

const {
  _PACOTE_NO_PREPARE_: fromGit,
  npm_config_global: globally,
  npm_config_install_links: copied,
} = process.env;
// npm would leave a link to its temporary clone, and then delete the clone.
if (fromGit && globally === 'true' && copied !== 'true') {
  console.error(
    'npm cannot build a package while it installs it globally from git. Run "npm pack" on the same URL, and then "npm install --global" on the file that it writes.',
  );
  process.exit(1);
}
setUp();
