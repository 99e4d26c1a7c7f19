/**
 * Key files: `public/client.app.1.pub` and `secret/client.app.1.key`. No error quotes what one
 * holds, as that may be a secret.
 */
import { describeOwner, RIGHTS, type KeyHolder, type KeyOwner } from '../../core/rights.js';
import { isUsableKey, KeyPair } from './curve.js';

export type Side = 'public' | 'secret';

const EXTENSIONS = { public: 'pub', secret: 'key' };
const NAME = /^(node|client)\.(\w[\w.-]{0,63})\.(\d{1,9})\.(pub|key)$/i;
const KEY = /^[\da-f]{64}$/;

export interface KeyName extends KeyOwner {
  /** Counts an owner's keys from 1. */
  readonly generation: number;
}

export interface PublicKey extends KeyName, KeyHolder {
  readonly publicKey: string;
}

/** A key given in place of its name must not be quoted in an error. */
export function isKeyName(text: string): boolean {
  return NAME.test(`client.${text}.1.pub`) && !KEY.test(text.toLowerCase());
}

export function fileNameOf({ kind, name, generation }: KeyName, side: Side): string {
  return `${kind}.${name}.${generation}.${EXTENSIONS[side]}`;
}

export function parseFileName(file: string, side: Side): KeyName | undefined {
  const [, kind = '', name = '', generation, extension] = NAME.exec(file) ?? [];
  if (extension?.toLowerCase() !== EXTENSIONS[side]) return undefined;
  return {
    kind: kind.toLowerCase() === 'node' ? 'node' : 'client',
    name,
    generation: Number(generation),
  };
}

export function formatPublic(key: PublicKey): string {
  const rights = key.kind === 'client' ? `rights: ${key.rights.join(', ')}\n` : '';
  const about = `A public key of ${describeOwner(key)}. To revoke it, delete it on every machine.`;
  return `# ${about}\npublic: ${key.publicKey}\n${rights}`;
}

export function formatSecret(owner: KeyOwner, pair: KeyPair): string {
  const about = `A secret key of ${describeOwner(owner)}. No other machine needs it.`;
  return `# ${about}\nsecret: ${pair.revealSecret()}\n`;
}

export function parsePublic(name: KeyName, bytes: Buffer): PublicKey {
  const fields = fieldsOf(bytes);
  if (fields.has('secret')) throw new Error('it holds a secret key, which is secret no more');
  const publicKey = keyIn(fields, 'public');
  if (!isUsableKey(publicKey)) throw new Error('its key is one that protects nothing');
  if (name.kind === 'node') return { ...name, publicKey, rights: RIGHTS };
  const words: string[] = fields.get('rights')?.match(/[^\s,[\]]+/g) ?? [];
  const rights = RIGHTS.filter((right) => words.includes(right));
  if (!fields.has('rights') || rights.length < new Set(words).size)
    throw new Error(`it needs a line "rights:" with none but ${RIGHTS.join(', ')}`);
  return { ...name, publicKey, rights };
}

export function parseSecret(bytes: Buffer): KeyPair {
  return new KeyPair(keyIn(fieldsOf(bytes), 'secret'));
}

function keyIn(fields: ReadonlyMap<string, string>, side: Side): string {
  const key = fields.get(side) ?? '';
  if (!KEY.test(key)) throw new Error(`it needs a line "${side}:" with 64 hexadecimal digits`);
  return key;
}

function fieldsOf(bytes: Buffer): Map<string, string> {
  // All that counts is ASCII, so this reads UTF-16 and passes over byte-order marks.
  const ascii = Buffer.from(bytes.filter((byte) => byte > 0 && byte < 0x80)).toString();
  const fields = new Map<string, string>();
  for (const [at, line] of ascii.split(/\r\n?|\n/).entries()) {
    const content = line.replace(/#.*/, '').trim().toLowerCase();
    if (content === '') continue;
    const [, field, value = ''] = /^(public|secret|rights)\s*:(.*)$/.exec(content) ?? [];
    // A line of a later release might narrow the rights, so none is passed over.
    if (field === undefined || fields.has(field))
      throw new Error(`line ${at + 1} is repeated, or unknown to this release`);
    fields.set(field, value.trim());
  }
  return fields;
}
