import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { sshKeyProblem } from '../../../src/api/ssh-key.ts';
import { PLACEHOLDER_KEY, publicKey } from '../../support/ssh-key.ts';
import { scratchDirectory } from '../../support/virtloop.ts';

const KEY = publicKey('me');

it.each(['ed25519', 'rsa -b 2048', 'ecdsa -b 256', 'ecdsa -b 384', 'ecdsa -b 521'])(
  'takes what ssh-keygen -t %s makes, and nothing less',
  (kind) => {
    const path = join(scratchDirectory(), 'key');
    execFileSync('ssh-keygen', ['-q', '-N', '', '-f', path, '-t', ...kind.split(' ')]);
    const line = readFileSync(`${path}.pub`, 'utf8');
    expect(sshKeyProblem(line)).toBeUndefined();
    const [type, base64] = line.split(' ');
    fc.assert(
      fc.property(fc.nat(base64.length - 1), fc.integer({ min: 1, max: 12 }), (at, lost) => {
        expect(sshKeyProblem(`${type} ${base64.slice(0, at)}`)).toBeDefined();
        expect(sshKeyProblem(`${type} ${base64.slice(0, at)}${base64.slice(at + lost)}`)).toBeDefined();
      }),
      { seed: 1 },
    );
  },
);

it.each([
  `from="10.0.0.1",command="echo \\"a b\\"" ${KEY}`,
  `restrict\t${KEY} and more words`,
  `  ${KEY}\r\n`,
])('takes %j', (line) => expect(sshKeyProblem(line)).toBeUndefined());

it.each([
  [PLACEHOLDER_KEY, 'is a placeholder'],
  ['ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIExampleExampleExampleExampleExampleExamplex', 'is a placeholder'],
  ['ssh-ed25519 AAAA…', 'must be an SSH public key'],
  [`ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI${'A'.repeat(43)}`, 'is cut short or altered'],
  [KEY.replace('ssh-ed25519', 'ssh-rsa'), 'is cut short or altered'],
  [`${KEY.slice(0, 50)} ${KEY.slice(50)}`, 'is cut short or altered'],
  [`${KEY}\n${KEY}`, 'on one line'],
  [`# ${KEY}`, 'must be an SSH public key'],
])('refuses %j', (line, problem) => expect(sshKeyProblem(line)).toContain(problem));
