// The wire's messages as tagged unions, which is also what a statechart takes as events.
import type { Reader, Writer } from 'protobufjs/minimal.js';
import { encode, readerOf, type Plain } from '../core/protobuf.js';
import { registry, tutti } from './generated/codec.js';
import { refuseLargeRequests } from './request-size.js';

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
  /** Throws if one frame's messages would be too costly to decode. */
  readonly refuseExcess?: (messages: readonly Uint8Array[]) => void;
}

interface Generated<E> {
  readonly prototype: object;
  encode(envelope: object, writer: Writer): Writer;
  decode(reader: Reader, length?: number, endTag?: number, depth?: number, into?: object): E;
}

function codecOf<E extends Envelope>(generated: Generated<E>): Codec<Tagged<E>> {
  // One object for all kinds, so that the encoder sees one shape.
  const kinds = Object.keys(generated.prototype);
  const outgoing = Object.fromEntries<object | null>(kinds.map((kind) => [kind, null]));
  return {
    encode(message) {
      outgoing[message.type] = message;
      try {
        return encode(generated, outgoing);
      } finally {
        outgoing[message.type] = null;
      }
    },
    decode(bytes) {
      // Into a plain object, as the generated class deletes every other kind when one is set.
      const envelope = generated.decode(readerOf(bytes), undefined, undefined, 0, {});
      const type = envelope.kind as Kind<E> | undefined;
      if (type === undefined) return undefined;
      // Tagged in place: a copy would lose the defaults, which live on the prototype.
      const message = envelope[type] as { type?: Kind<E> };
      message.type = type;
      return message as Tagged<E>;
    },
  };
}

export const peerCodec: Codec<PeerMessage> = codecOf<tutti.PeerMessage>(tutti.PeerMessage);
export const requestCodec: Codec<ClientRequest> = {
  ...codecOf<tutti.ClientRequest>(tutti.ClientRequest),
  refuseExcess: refuseLargeRequests,
};
export const replyCodec: Codec<ClientReply> = codecOf<tutti.ClientReply>(tutti.ClientReply);

export const recordCodec: Codec<RegistryRecord> = codecOf<registry.Record>(registry.Record);

export const FailureCause = tutti.Failure.Cause;
export type FailureCause = tutti.Failure.Cause;
export const ViewsPurpose = tutti.Views.Purpose;
export type Ordering = Plain<tutti.Ordering>;
export type NodeState = Plain<tutti.NodeState>;
export type Blockage = Plain<tutti.Blockage>;
