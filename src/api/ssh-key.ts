/** Lines of `authorized_keys`. They may come from a Secret, so no message quotes one. */

/** Options, in which quoted text may have spaces; the type; the key in base64; a comment. */
const LINE =
  /^(?!#)(?:((?:[^\s"]|"(?:[^"\\\n]|\\.)*")+)[ \t]+)??((?:ssh|ecdsa|sk)-[\w@.-]+)[ \t]+([A-Za-z0-9+/]+=*)(?:[ \t]+(.*))?$/;
const PLACEHOLDER = /replace|example|placeholder|your(own|public|ssh|key)/i;
const CERTIFICATE = /-cert-v\d+@openssh\.com$/;
const WAY_OUT =
  'Put the line from your own .pub file here, such as ~/.ssh/id_ed25519.pub; ssh-keygen makes one';

/** The fields that follow the type in each kind of key, by their length in bytes. 0 is any length. */
const LAYOUTS: Record<string, number[]> = {
  'ssh-ed25519': [32],
  'ssh-rsa': [0, 0],
  'ssh-dss': [0, 0, 0, 0],
  'ecdsa-sha2-nistp256': [8, 65],
  'ecdsa-sha2-nistp384': [8, 97],
  'ecdsa-sha2-nistp521': [8, 133],
  'sk-ssh-ed25519@openssh.com': [32, 0],
  'sk-ecdsa-sha2-nistp256@openssh.com': [8, 65, 0],
};

export interface SshKey {
  options: string | undefined;
  type: string;
  base64: string;
  comment: string | undefined;
}

export function parseSshKey(line: string): SshKey | undefined {
  const [, options, type, base64, comment] = LINE.exec(line.trim()) ?? [];
  return type && base64 ? { options, type, base64, comment } : undefined;
}

/** Each field is its length in four bytes, and then that many. Undefined if they do not fill the key exactly. */
function fieldsOf(key: Buffer): Buffer[] | undefined {
  const fields: Buffer[] = [];
  let at = 0;
  while (at + 4 <= key.length) {
    const end = at + 4 + key.readUInt32BE(at);
    fields.push(key.subarray(at + 4, end));
    at = end;
  }
  return at === key.length ? fields : undefined;
}

function isWhole({ type, base64 }: SshKey): boolean {
  const key = Buffer.from(base64, 'base64');
  // Node reads base64 that sshd does not, such as one whose padding is lost.
  if (key.toString('base64') !== base64) return false;
  if (CERTIFICATE.test(type)) return key.subarray(4).toString('latin1').startsWith(type);
  const [name, ...fields] = fieldsOf(key) ?? [];
  if (name?.toString() !== type || !fields.some((field) => field.some(Boolean))) return false;
  // A kind of key that is newer than this list is given the benefit of the doubt.
  const layout = LAYOUTS[type] ?? fields.map(() => 0);
  return (
    layout.length === fields.length &&
    fields.every(({ length }, index) => length > 0 && [0, length].includes(layout[index] as number))
  );
}

export function sshKeyProblem(line: string): string | undefined {
  if (line.includes('PRIVATE KEY')) return 'is a private key; give the public one, from the .pub file';
  const key = parseSshKey(line);
  if (!key) return 'must be an SSH public key on one line, such as "ssh-ed25519 AAAA…"';
  if (PLACEHOLDER.test(key.base64)) return `is a placeholder, with which nobody could log in. ${WAY_OUT}`;
  return isWhole(key) ? undefined : `is cut short or altered, so nobody could log in with it. ${WAY_OUT}`;
}
