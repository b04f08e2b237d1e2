// JCA behind a line protocol. A request is "id, operation, PV, arguments" with tabs between; every
// answer is a line of JSON with that id, written from JCA's own thread, so in the order of the wire.
import gov.aps.jca.CAStatus;
import gov.aps.jca.Channel;
import gov.aps.jca.Context;
import gov.aps.jca.JCALibrary;
import gov.aps.jca.dbr.CTRL;
import gov.aps.jca.dbr.DBR;
import gov.aps.jca.dbr.DBRType;
import gov.aps.jca.dbr.LABELS;
import gov.aps.jca.dbr.PRECISION;
import gov.aps.jca.dbr.STS;
import gov.aps.jca.dbr.TIME;
import gov.aps.jca.event.PutListener;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.lang.reflect.Array;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

public class Client {
  private static final Map<String, Channel> channels = new HashMap<>();

  public static void main(String[] args) throws Exception {
    Context context = JCALibrary.getInstance().createContext(JCALibrary.CHANNEL_ACCESS_JAVA);
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    System.out.println("ready");
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split("\t", -1);
      try {
        perform(context, words);
        context.flushIO();
      } catch (Exception error) {
        answer(words[0], Map.of("error", error.toString()));
      }
    }
    System.exit(0);
  }

  private static void perform(Context context, String[] words) throws Exception {
    String id = words[0];
    String name = words[2];
    Channel channel = channels.get(name);
    PutListener done = event -> answer(id, report(event.getStatus(), null));
    switch (words[1]) {
      case "connect" -> channels.put(name, context.createChannel(name, event -> {
        if (event.isConnected()) answer(id, describe((Channel) event.getSource()));
      }));
      case "metadata" -> channel.get(typeOf(channel, DBRType.CTRL_STRING), 1,
          event -> answer(id, report(event.getStatus(), event.getDBR())));
      case "monitor" -> channel.addMonitor(typeOf(channel, DBRType.TIME_STRING), 0, Integer.parseInt(words[3]),
          event -> answer(id, report(event.getStatus(), event.getDBR())));
      case "number" -> channel.put(Double.parseDouble(words[3]), done);
      case "string" -> channel.put(words[3], done);
      case "characters" -> channel.put((words[3] + "\0").chars().toArray(), done);
      default -> throw new IllegalArgumentException(words[1]);
    }
  }

  /** Each family of DBR types starts with its STRING, and follows the order of the native types. */
  private static DBRType typeOf(Channel channel, DBRType family) {
    return DBRType.forValue(family.getValue() + channel.getFieldType().getValue());
  }

  private static Map<String, Object> describe(Channel channel) {
    return Map.of(
        "type", channel.getFieldType().getName(),
        "count", channel.getElementCount(),
        "writable", channel.getWriteAccess());
  }

  private static Map<String, Object> report(CAStatus status, DBR dbr) {
    Map<String, Object> fields = new LinkedHashMap<>();
    fields.put("eca", status.getName());
    if (dbr == null) return fields;
    fields.put("values", dbr.getValue());
    if (dbr instanceof STS alarm) fields.put("severity", alarm.getSeverity().getValue());
    if (dbr instanceof TIME time && time.getTimeStamp() != null) {
      fields.put("stamp", time.getTimeStamp().secPastEpoch() * 1_000_000 + time.getTimeStamp().nsec() / 1000);
    }
    if (dbr instanceof LABELS states) fields.put("labels", states.getLabels());
    if (dbr instanceof PRECISION digits) fields.put("precision", digits.getPrecision());
    if (dbr instanceof CTRL limits) {
      fields.put("units", limits.getUnits());
      fields.put("limits", new Number[] {limits.getLowerCtrlLimit(), limits.getUpperCtrlLimit()});
    }
    return fields;
  }

  private static void answer(String id, Map<String, Object> fields) {
    System.out.println("[" + id + "," + json(fields) + "]");
  }

  private static String json(Object value) {
    if (value == null || value instanceof Boolean) return String.valueOf(value);
    if (value instanceof Number number && Double.isFinite(number.doubleValue())) return number.toString();
    if (value instanceof Map<?, ?> map) {
      return map.entrySet().stream()
          .map(entry -> json(entry.getKey()) + ":" + json(entry.getValue()))
          .collect(Collectors.joining(",", "{", "}"));
    }
    if (value.getClass().isArray()) {
      return IntStream.range(0, Array.getLength(value))
          .mapToObj(index -> json(Array.get(value, index)))
          .collect(Collectors.joining(",", "[", "]"));
    }
    return value.toString().chars()
        .mapToObj(code -> String.format("\\u%04x", code))
        .collect(Collectors.joining("", "\"", "\""));
  }
}
