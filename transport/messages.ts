// The wire's messages as tagged unions, which is also what a statechart takes as events.
import type { Reader, Writer } from 'protobufjs/minimal.js';
import { encode, readerOf, type Plain } from '../core/protobuf.js';
import { registry, tutti } from './generated/codec.js';
import { refuseLargeRequests } from './request-size.js';

interface Envelope {
  readonly kind?: string;
}

type Kind<E extends Envelope> = NonNullable<E['kind']> & keyof E;

/** A kind that has kinds of its own is a family, whose members have types such as `pbcast.digest`. */
type Tagged<E extends Envelope, Family extends string = ''> = {
  [K in Kind<E>]: 'kind' extends keyof NonNullable<E[K]>
    ? Tagged<NonNullable<E[K]>, `${K}.`>
    : { readonly type: `${Family}${K}` } & Plain<NonNullable<E[K]>>;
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

interface Generated {
  readonly prototype: object;
  encode(envelope: object, writer: Writer): Writer;
  decode(reader: Reader, length?: number, endTag?: number, depth?: number, into?: object): Envelope;
}

/** Tagged in place: a copy would lose the defaults, which live on the prototype. */
function unwrap(envelope: Envelope, family = ''): object | undefined {
  const { kind } = envelope;
  if (kind === undefined) return undefined;
  const message = (envelope as Record<string, unknown>)[kind] as Envelope & { type?: string };
  if ('kind' in message) return unwrap(message, `${kind}.`);
  message.type = family + kind;
  return message;
}

function codecOf<Message extends { readonly type: string }>(generated: Generated): Codec<Message> {
  // One object for all kinds, so that the encoder sees one shape.
  const kinds = Object.keys(generated.prototype);
  const outgoing = Object.fromEntries<object | null>(kinds.map((kind) => [kind, null]));
  return {
    encode(message) {
      const { type } = message;
      const dot = type.indexOf('.');
      const kind = dot < 0 ? type : type.slice(0, dot);
      outgoing[kind] = dot < 0 ? message : { [type.slice(dot + 1)]: message };
      try {
        return encode(generated, outgoing);
      } finally {
        outgoing[kind] = null;
      }
    },
    // Into a plain object, as the generated class deletes every other kind when one is set.
    decode: (bytes) =>
      unwrap(generated.decode(readerOf(bytes), undefined, undefined, 0, {})) as Message | undefined,
  };
}

export const peerCodec: Codec<PeerMessage> = codecOf(tutti.PeerMessage);
export const requestCodec: Codec<ClientRequest> = {
  ...codecOf<ClientRequest>(tutti.ClientRequest),
  refuseExcess: refuseLargeRequests,
};
export const replyCodec: Codec<ClientReply> = codecOf(tutti.ClientReply);

export const recordCodec: Codec<RegistryRecord> = codecOf(registry.Record);

export const FailureCause = tutti.Failure.Cause;
export type FailureCause = tutti.Failure.Cause;
export const ViewsPurpose = tutti.Views.Purpose;
export type Ordering = Plain<tutti.Ordering>;
export type NodeState = Plain<tutti.NodeState>;
export type Blockage = Plain<tutti.Blockage>;
export type Parcel = Plain<tutti.Parcel>;
export type Runs = Plain<tutti.Runs>;

/** A message carries parcels in a field `parcel` or `parcels`, or in the items of a list `parcels`. */
export function parcelsIn(message: PeerMessage): readonly Parcel[] {
  type Item = Parcel | { readonly parcel: Parcel };
  const { parcel, parcels = [] } = message as { parcel?: Parcel | null; parcels?: readonly Item[] };
  return parcel ? [parcel] : parcels.map((item) => ('parcel' in item ? item.parcel : item));
}
