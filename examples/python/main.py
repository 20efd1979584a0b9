"""Takes the next ticket number in a transaction, and hears it announced on a topic."""

import os
import random
import time
import uuid

import grpc
from quorate.v1 import group_pb2, group_pb2_grpc, store_pb2, store_pb2_grpc

KEY = b"tickets"
TOPIC = "tickets"

# After UNAVAILABLE, UNKNOWN or DEADLINE_EXCEEDED the commit may have happened. Its idempotency key
# makes a retry safe.
WORTH_RETRYING = {"ABORTED", "RESOURCE_EXHAUSTED", "UNAVAILABLE", "UNKNOWN", "DEADLINE_EXCEEDED"}


def take_ticket(store: store_pb2_grpc.StoreStub, taker: str) -> None:
    for _ in range(100):
        try:
            read = store.Get(store_pb2.GetRequest(keys=[KEY]), timeout=10)
            number = int(read.items[0].value or 0) + 1
            commit = store_pb2.CommitRequest(
                snapshot=read.snapshot,
                read_keys=[KEY],
                mutations=[store_pb2.Mutation(put=store_pb2.Put(key=KEY, value=b"%d" % number))],
                messages=[store_pb2.Publication(topic=TOPIC, data=f"{taker} {number}".encode())],
                idempotency_key=taker,
            )
            store.Commit(commit, timeout=10)
            return
        except grpc.RpcError as error:
            if error.code().name not in WORTH_RETRYING:
                raise

            print(f"retrying after {error.code().name}")
            time.sleep(random.random() / 10)

    raise TimeoutError("the outcome is unknown")


def main() -> None:
    taker = str(uuid.uuid4())

    with grpc.insecure_channel(os.environ.get("QUORATE_ENDPOINT", "127.0.0.1:7400")) as channel:
        responses = group_pb2_grpc.GroupStub(channel).Subscribe(group_pb2.SubscribeRequest(topic=TOPIC))

        # The first response comes at once. Nothing that commits after it is missed.
        next(responses)
        take_ticket(store_pb2_grpc.StoreStub(channel), taker)

        for response in responses:
            for message in response.messages:
                who, _, number = message.data.decode().partition(" ")

                if who == taker:
                    print(f"ticket {number}")
                    return


if __name__ == "__main__":
    main()
