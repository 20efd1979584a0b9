import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Locale;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Semaphore;
import org.jgroups.BytesMessage;
import org.jgroups.JChannel;
import org.jgroups.Message;
import org.jgroups.Receiver;
import org.jgroups.View;
import org.jgroups.util.MessageBatch;

/**
 * One app of the `messages` workload, with JGroups inside it. It prints the events that
 * bench/program.ts describes.
 *
 * <p>Arguments: the stack, this app's index, the number of apps, warm-up seconds, seconds.
 */
public final class App implements Receiver {
  private static final int MESSAGE_BYTES = 1024;
  private static final int IN_FLIGHT = 256;
  /** In place of a sequence number: the sender has finished. */
  private static final int LAST = -1;

  private final int index;
  private final int apps;
  private final Semaphore window = new Semaphore(IN_FLIGHT);
  private final CountDownLatch allJoined = new CountDownLatch(1);
  private final CountDownLatch allFinished;
  private final int[] expected;
  private volatile boolean isStopping;
  private int digest;

  private long[] latencies = new long[1 << 20];
  private int latencyCount;
  private long delivered;
  private long measuredFrom;
  private long lastDeliveredAt;
  private long longestGap;

  private App(int index, int apps) {
    this.index = index;
    this.apps = apps;
    this.allFinished = new CountDownLatch(apps);
    this.expected = new int[apps];
  }

  public static void main(String[] arguments) throws Exception {
    App app = new App(Integer.parseInt(arguments[1]), Integer.parseInt(arguments[2]));

    try (JChannel channel = new JChannel(arguments[0]).setReceiver(app).connect("bench")) {
      System.out.println("{\"event\":\"joined\"}");
      app.run(channel, Double.parseDouble(arguments[3]), Double.parseDouble(arguments[4]));

      // The others may still need this member in order to get the last messages.
      Thread.sleep(1000);
    }
  }

  private void run(JChannel channel, double warmUpSeconds, double seconds) throws Exception {
    allJoined.await();
    new Thread(() -> send(channel)).start();

    Thread.sleep((long) (warmUpSeconds * 1000));
    beginMeasuring();
    Thread.sleep((long) (seconds * 1000));
    report();

    isStopping = true;
    allFinished.await();
    System.out.printf("{\"event\":\"checked\",\"digest\":%d}%n", digest);
  }

  private void send(JChannel channel) {
    try {
      for (int sequence = 0; !isStopping; sequence++) {
        window.acquire();
        channel.send(message(sequence));
      }

      channel.send(message(LAST));
    } catch (Exception error) {
      fail(error.toString());
    }
  }

  private Message message(int sequence) {
    ByteBuffer data = ByteBuffer.allocate(MESSAGE_BYTES);

    data.putInt(index).putInt(sequence).putLong(System.nanoTime());

    return new BytesMessage(null, data.array());
  }

  @Override
  public void viewAccepted(View view) {
    if (view.size() == apps) {
      allJoined.countDown();
    }
  }

  @Override
  public synchronized void receive(MessageBatch batch) {
    batch.forEach(this::receive);
  }

  @Override
  public synchronized void receive(Message message) {
    ByteBuffer data = ByteBuffer.wrap(message.getArray(), message.getOffset(), message.getLength());
    int sender = data.getInt();
    int sequence = data.getInt();
    long now = System.nanoTime();

    if (sequence == LAST) {
      allFinished.countDown();
      return;
    }

    if (sequence != expected[sender]++) {
      fail("A message was lost, repeated or out of order");
    }

    digest = digest * 31 + sender;
    delivered++;
    longestGap = Math.max(longestGap, now - lastDeliveredAt);
    lastDeliveredAt = now;

    if (sender == index) {
      recordLatency(now - data.getLong());
      window.release();
    }
  }

  private void recordLatency(long nanoseconds) {
    if (latencyCount == latencies.length) {
      latencies = Arrays.copyOf(latencies, 2 * latencyCount);
    }

    latencies[latencyCount++] = nanoseconds;
  }

  private synchronized void beginMeasuring() {
    System.out.println("{\"event\":\"measuring\"}");
    measuredFrom = System.nanoTime();
    lastDeliveredAt = measuredFrom;
    latencyCount = 0;
    delivered = 0;
    longestGap = 0;
  }

  private synchronized void report() {
    long[] sorted = Arrays.stream(latencies, 0, latencyCount).sorted().toArray();

    System.out.printf(
        Locale.ROOT,
        "{\"event\":\"measured\",\"operations\":%d,\"seconds\":%f,"
            + "\"p50Ms\":%f,\"p99Ms\":%f,\"p999Ms\":%f,\"longestGapMs\":%f}%n",
        delivered,
        (lastDeliveredAt - measuredFrom) / 1e9,
        percentileMs(sorted, 0.5),
        percentileMs(sorted, 0.99),
        percentileMs(sorted, 0.999),
        longestGap / 1e6);
  }

  private static double percentileMs(long[] sorted, double fraction) {
    return sorted[(int) (fraction * (sorted.length - 1))] / 1e6;
  }

  private static void fail(String cause) {
    System.err.println(cause);
    Runtime.getRuntime().halt(1);
  }
}
