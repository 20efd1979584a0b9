import com.google.protobuf.ByteString;
import dev.quorate.v1.CommitRequest;
import dev.quorate.v1.GetRequest;
import dev.quorate.v1.GroupGrpc;
import dev.quorate.v1.Mutation;
import dev.quorate.v1.Publication;
import dev.quorate.v1.Put;
import dev.quorate.v1.StoreGrpc;
import dev.quorate.v1.SubscribeRequest;
import io.grpc.Channel;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.Status.Code;
import io.grpc.StatusRuntimeException;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.TimeUnit;

/** Takes the next ticket number in a transaction, and receives its announcement on a topic. */
public final class Tickets {
  private static final ByteString KEY = ByteString.copyFromUtf8("tickets");
  private static final String TOPIC = "tickets";

  /**
   * After UNAVAILABLE, UNKNOWN or DEADLINE_EXCEEDED the commit may have happened. Its idempotency
   * key makes a retry safe.
   */
  private static final Set<Code> WORTH_RETRYING =
      Set.of(Code.ABORTED, Code.RESOURCE_EXHAUSTED, Code.UNAVAILABLE, Code.UNKNOWN, Code.DEADLINE_EXCEEDED);

  private static void attempt(Channel channel, String taker) {
    var store = StoreGrpc.newBlockingStub(channel).withDeadlineAfter(10, TimeUnit.SECONDS);
    var read = store.get(GetRequest.newBuilder().addKeys(KEY).build());
    var last = read.getItems(0).getValue().toStringUtf8();
    var number = last.isEmpty() ? 1 : Long.parseLong(last) + 1;
    var put = Put.newBuilder().setKey(KEY).setValue(ByteString.copyFromUtf8(Long.toString(number)));
    var announcement = ByteString.copyFromUtf8(taker + " " + number);

    store.commit(
        CommitRequest.newBuilder()
            .setSnapshot(read.getSnapshot())
            .addReadKeys(KEY)
            .addMutations(Mutation.newBuilder().setPut(put))
            .addMessages(Publication.newBuilder().setTopic(TOPIC).setData(announcement))
            .setIdempotencyKey(taker)
            .build());
  }

  private static void takeTicket(Channel channel, String taker) throws InterruptedException {
    for (var tries = 0; tries < 100; tries++) {
      try {
        attempt(channel, taker);
        return;
      } catch (StatusRuntimeException error) {
        if (!WORTH_RETRYING.contains(error.getStatus().getCode())) {
          throw error;
        }

        System.out.println("retrying after " + error.getStatus().getCode());
        Thread.sleep((long) (Math.random() * 100));
      }
    }

    throw new IllegalStateException("the outcome is unknown");
  }

  public static void main(String[] arguments) throws InterruptedException {
    var endpoint = System.getenv().getOrDefault("QUORATE_ENDPOINT", "127.0.0.1:7400");
    // For a Unix socket the authority would be its path, which HTTP/2 does not allow.
    var channel =
        Grpc.newChannelBuilder(endpoint, InsecureChannelCredentials.create())
            .overrideAuthority("localhost")
            .build();
    var taker = UUID.randomUUID().toString();
    var request = SubscribeRequest.newBuilder().setTopic(TOPIC).build();
    var responses = GroupGrpc.newBlockingStub(channel).subscribe(request);

    // The first response comes at once. Nothing that commits after it is missed.
    responses.next();
    takeTicket(channel, taker);

    while (true) {
      for (var message : responses.next().getMessagesList()) {
        var text = message.getData().toStringUtf8();

        if (text.startsWith(taker + " ")) {
          System.out.println("ticket " + text.substring(taker.length() + 1));
          channel.shutdownNow();
          return;
        }
      }
    }
  }
}
