import { createHash } from 'node:crypto';

/** What the examples and the docs have where a user's own key goes. */
export const PLACEHOLDER_KEY = 'ssh-ed25519 AAAAReplaceThisWithYourOwnPublicKeyAAAAAAAAAAAA';

/** A well-formed public key, always the same for one name, to which there is no private key. */
export function publicKey(name: string) {
  const bytes = Buffer.concat([
    Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20'),
    createHash('sha256').update(name).digest(),
  ]);
  return `ssh-ed25519 ${bytes.toString('base64')} ${name}`;
}

/** Does what the reader of an example is told to. */
export const withKey = (text: string, key = publicKey('you@laptop')) => text.replaceAll(PLACEHOLDER_KEY, key);
