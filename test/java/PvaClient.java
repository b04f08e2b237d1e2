// core-pva, the PV Access client in Phoebus, taking the requests of test/peers/pva/walk.ts from its input.
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.Scanner;
import org.epics.pva.client.ClientChannelState;
import org.epics.pva.client.PVAChannel;
import org.epics.pva.client.PVAClient;
import org.epics.pva.data.PVADouble;
import org.epics.pva.data.nt.PVAURI;

public class PvaClient {
    static final Map<String, PVAChannel> channels = new HashMap<>();
    static PVAClient client;

    static void say(String kind, Object text) {
        System.out.println(kind + " " + String.valueOf(text).replace('\n', ' '));
    }

    /** As Phoebus does, it subscribes each time that the channel connects. */
    static void watch(PVAChannel channel, ClientChannelState state) {
        if (state != ClientChannelState.CONNECTED) return;
        try {
            channel.subscribe("", 2, (from, changes, overruns, data) -> {
                if (data != null) say("update", data.<PVADouble>get("value").get());
            });
        } catch (Exception error) {
            error.printStackTrace();
        }
    }

    static Object serve(String action, String name, String value) throws Exception {
        if (action.equals("monitor")) return client.getChannel(name, PvaClient::watch);
        PVAChannel channel = channels.computeIfAbsent(name, client::getChannel);
        channel.connect().get();
        if (action.equals("get")) return channel.info("").get().formatType() + channel.read("").get();
        if (action.equals("call")) return channel.invoke(new PVAURI("", "pva", "", name, Map.of("value", value))).get();
        if (action.equals("put")) channel.write(true, "value", Double.valueOf(value)).get();
        if (action.equals("fill")) {
            double[] ones = new double[Integer.parseInt(value)];
            Arrays.fill(ones, 1);
            channel.write(true, "value", ones).get();
        }
        return "done";
    }

    public static void main(String[] args) throws Exception {
        client = new PVAClient();
        for (Scanner input = new Scanner(System.in); input.hasNext(); ) {
            try {
                say("answer", serve(input.next(), input.next(), input.next()));
            } catch (Exception error) {
                say("answer", "failed: " + error);
            }
        }
    }
}
