// The wire's messages as tagged unions, which is also what a statechart takes as events.
import type { Reader, Writer } from 'protobufjs/minimal.js';
import { encode, readerOf, type Plain } from '../core/protobuf.js';
import { registry, tutti } from './generated/codec.js';

interface Envelope {
  readonly kind?: string;
}

type Kind<E extends Envelope> = NonNullable<E['kind']> & keyof E;

type Tagged<E extends Envelope> = {
  [K in Kind<E>]: { readonly type: K } & Plain<NonNullable<E[K]>>;
}[Kind<E>];

export type PeerMessage = Tagged<tutti.PeerMessage>;
export type ClientRequest = Tagged<tutti.ClientRequest>;
export type RegistryRecord = Tagged<registry.Record>;
export type ClientReply = Tagged<tutti.ClientReply>;

/** The members of a tagged union that have one of these types. */
export type OfType<Union, Type> = Extract<Union, { readonly type: Type }>;

export interface Codec<Message> {
  encode(message: Message): Uint8Array;
  /** Throws on bad bytes. Gives nothing for a kind of message that only a later release knows. */
  decode(bytes: Uint8Array): Message | undefined;
}

interface Generated<E> {
  encode(envelope: object, writer: Writer): Writer;
  decode(reader: Reader): E;
}

function codecOf<E extends Envelope>(generated: Generated<E>): Codec<Tagged<E>> {
  return {
    encode: (message) => encode(generated, { [message.type]: message }),
    decode(bytes) {
      const envelope = generated.decode(readerOf(bytes));
      const type = envelope.kind as Kind<E> | undefined;
      if (type === undefined) return undefined;
      // Tagged in place: a copy would lose the defaults, which live on the prototype.
      return Object.assign(envelope[type] as object, { type }) as Tagged<E>;
    },
  };
}

export const peerCodec: Codec<PeerMessage> = codecOf<tutti.PeerMessage>(tutti.PeerMessage);
export const requestCodec: Codec<ClientRequest> = codecOf<tutti.ClientRequest>(tutti.ClientRequest);
export const replyCodec: Codec<ClientReply> = codecOf<tutti.ClientReply>(tutti.ClientReply);

export const recordCodec: Codec<RegistryRecord> = codecOf<registry.Record>(registry.Record);

export const FailureCause = tutti.Failure.Cause;
export type FailureCause = tutti.Failure.Cause;
export const ViewsPurpose = tutti.Views.Purpose;
export type Ordering = Plain<tutti.Ordering>;
export type NodeState = Plain<tutti.NodeState>;
