"""Sends to one Tutti node, or follows its log. docs/client-protocol.md says how to run it."""

import argparse
import ctypes
import ctypes.util
import hmac
import re
import secrets
import sys
import time
from pathlib import Path

import zmq

from client_pb2 import ClientReply, ClientRequest
from log_pb2 import Batch, Messages, Value
from session_pb2 import Frame, Refusal

RETRY_MS = 500
PATIENCE_S = 10


def read_key(folder, owner, side):
    """The oldest key of that owner, so this example follows no rotation."""
    found = Path(folder, side).glob(f"{owner}.*")
    own = [path for path in found if re.fullmatch(r"\d+\.\w+", path.name[len(owner) + 1 :])]
    if not own:
        sys.exit(f"{Path(folder, side)} has no key of {owner}")
    oldest = min(own, key=lambda path: int(path.suffixes[-2][1:]))
    return bytes.fromhex(re.search(rf"^{side}: (\w+)", oldest.read_text(), re.M)[1])


def x25519(secret, public=bytes([9]) + bytes(31)):
    """From libsodium, which comes with ZeroMQ. The default gives the secret's public key."""
    result = ctypes.create_string_buffer(32)
    if ctypes.CDLL(ctypes.util.find_library("sodium")).crypto_scalarmult(result, secret, public):
        sys.exit("the node's key is not usable")
    return result.raw


class Client:
    def __init__(self, endpoint, cluster, node, keys, key):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.linger = 0
        self.sender = f"{key}@{secrets.token_hex(8)}"
        self.hello = {"lowest_version": 1, "highest_version": 1, "cluster_name": cluster}
        self.hello |= {"from": self.sender, "to": node, "peer": False}
        self.cluster = self.last = None
        if keys:
            secret = read_key(keys, f"client.{key}", "secret")
            ours, theirs = x25519(secret), read_key(keys, f"node.{node}", "public")
            self.socket.curve_secretkey = secret
            self.socket.curve_publickey = ours
            self.socket.curve_serverkey = theirs
            tag = hmac.digest(x25519(secret, theirs), b"tutti hello 1" + ours + theirs, "sha256")
            self.hello["proof"] = ours + tag
        self.socket.connect(endpoint)

    def replies(self):
        """Those that arrive until the node falls silent."""
        while self.socket.poll(RETRY_MS):
            frame = Frame.FromString(self.socket.recv())
            if frame.HasField("refusal") and frame.refusal.reason != Refusal.HELLO_NEEDED:
                sys.exit(frame.refusal.text)
            self.heard_at = time.monotonic()
            self.cluster = self.cluster or frame.cluster or None
            yield from map(ClientReply.FromString, frame.messages)

    def ask(self, is_answer, **request):
        """Any frame may be lost, so the request is repeated. A hello may go with each."""
        messages = [ClientRequest(**request).SerializeToString()]
        self.heard_at = time.monotonic()
        while time.monotonic() < self.heard_at + PATIENCE_S:
            frame = Frame(hello=self.hello, cluster=self.cluster, messages=messages)
            if self.socket.poll(0, zmq.POLLOUT):
                self.socket.send(frame.SerializeToString())
            for reply in self.replies():
                if (kind := reply.WhichOneof("kind")) in ("failure", "denial"):
                    sys.exit(getattr(reply, kind).text)
                if is_answer(reply):
                    return getattr(reply, kind)
        sys.exit("the node is down, or a key is wrong; in that case its log says which")

    def send(self, payload):
        """Gives the message's position, once it is durable."""
        pong = self.ask(lambda reply: reply.pong.serving, ping={})
        number = self.last["number"] + 1 if self.last else 1
        since = max(pong.length, self.last["since"] if self.last else 0)
        messages = Messages(sizes=[len(payload)], payloads=payload).SerializeToString()
        batch = Batch(sender=self.sender, number=number, lowest_pending=number, since=since,
                      after=self.last, messages=messages).SerializeToString()
        receipt = self.ask(lambda reply: reply.receipt.number == number, submit={"batch": batch})
        self.last = {"number": number, "since": since}
        return receipt.first_position

    def tail(self, wanted):
        """Gives each position and payload from `wanted` on."""
        while True:
            read = {"id": wanted % 0xFFFFFFFF + 1, "position": wanted}
            page = self.ask(lambda reply: reply.page.id == read["id"], read=read)
            if page.HasField("first_position"):
                sys.exit(f"the node's log starts at position {page.first_position}")
            for entry in page.entries:
                value = Value.FromString(entry.value)
                for position, payload in messages_of(entry, value):
                    if position >= wanted:
                        yield position, payload
                        wanted = position + 1
                wanted = max(wanted, entry.first_position + value.excerpt.positions)


def messages_of(entry, value):
    """A node that keeps only some topics gives excerpts, and any other gives batches."""
    found = [(entry.first_position + offset, payload) for piece in value.excerpt.pieces
             for offset, payload in zip(piece.offsets, payloads_of(piece))]
    skipped = int.from_bytes(entry.skipped, "little")
    for batch in value.batches:
        for payload in payloads_of(Messages.FromString(Batch.FromString(batch).messages)):
            if not skipped & 1:
                found.append((entry.first_position + len(found), payload))
            skipped >>= 1
    return sorted(found)


def payloads_of(columns):
    payloads, start = columns.payloads, 0
    for size in columns.sizes:
        yield payloads[start : start + size]
        start += size


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--endpoint", default="tcp://127.0.0.1:8401", help="a clientEndpoint")
    parser.add_argument("--node", default="a", help="the id of the node that is there")
    parser.add_argument("--cluster", default="demo", help="the cluster's name")
    parser.add_argument("--keys", help="the keys folder, if the cluster has one")
    parser.add_argument("--key", default="admin", help="whose secret to use")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("send").add_argument("texts", nargs="+")
    commands.add_parser("tail").add_argument("start", nargs="?", type=int, default=1)
    args = parser.parse_args()
    client = Client(args.endpoint, args.cluster, args.node, args.keys, args.key)
    if args.command == "send":
        for text in args.texts:
            print(client.send(text.encode()))
    else:
        for position, payload in client.tail(args.start):
            print(position, repr(payload.decode(errors="replace")), flush=True)
