/* The libca client that every server is measured with. Usage: client WORK NAMES_FILE [ARGUMENT...]
 * It prints "ready", does WORK once for each line on stdin, and answers each with a line of JSON.
 * A wrong value or a failed request ends it with status 1. Times are CLOCK_MONOTONIC seconds. */
#include <arpa/inet.h>
#include <cadef.h>
#include <epicsEvent.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define MOST_NAMES 10000
#define MOST_TIMES 200000
#define PATIENCE 60.0

static char names[MOST_NAMES][64];
static chid channels[MOST_NAMES];
static int count;
static double times[MOST_TIMES];
static epicsEventId finished;

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + t.tv_nsec / 1e9;
}

static void require(int holds, const char *problem) {
  if (holds) return;
  fprintf(stderr, "client: %s\n", problem);
  _exit(1);
}

static void check(int status) { require(status == ECA_NORMAL, ca_message(status)); }

static void await_finish(void) {
  require(epicsEventWaitWithTimeout(finished, PATIENCE) == epicsEventOK, "timed out");
}

static int next_round(void) {
  static int rounds;
  char line[16];
  if (rounds++ == 0) puts("\"ready\"");
  fflush(stdout);
  return fgets(line, sizeof line, stdin) != NULL;
}

static void print_times(int length) {
  for (int i = 0; i < length; i++) printf("%c%.7f", i ? ',' : '[', times[i]);
  puts("]");
}

static void connect_all(void) {
  for (int i = 0; i < count; i++) check(ca_create_channel(names[i], NULL, NULL, 0, &channels[i]));
  check(ca_pend_io(PATIENCE));
}

/* Gets: each PV holds its own position in the list of names. */

static void get_all(chtype type) {
  static char replies[MOST_NAMES * sizeof(struct dbr_ctrl_double)];
  size_t size = dbr_size[type];
  memset(replies, 0xff, count * size);
  for (int i = 0; i < count; i++) check(ca_get(type, channels[i], replies + i * size));
  check(ca_pend_io(PATIENCE));
  for (int i = 0; i < count; i++) {
    void *value = dbr_value_ptr(replies + i * size, type);
    require((type == DBR_STRING ? atof(value) : *(double *)value) == i, "a get gave a wrong value");
  }
}

static void pipelined_gets(const char *type_name, double seconds) {
  int type;
  dbr_text_to_type(type_name, type);
  connect_all();
  while (next_round()) {
    long done = 0;
    double start = now();
    for (; now() - start < seconds; done += count) get_all(type);
    printf("{\"gets\":%ld,\"seconds\":%f}\n", done, now() - start);
  }
}

static void round_trips(double seconds) {
  connect_all();
  while (next_round()) {
    int done = 0;
    for (double end = now() + seconds, start; (start = now()) < end && done < MOST_TIMES;) {
      get_all(DBR_TIME_DOUBLE);
      times[done++] = now() - start;
    }
    print_times(done);
  }
}

static void connecting(void) {
  if (!next_round()) return;
  double start = now();
  connect_all();
  double seconds = now() - start;
  get_all(DBR_TIME_DOUBLE);
  printf("%f\n", seconds);
  next_round();
}

/* Monitors: each update adds 1, so a larger step shows how many were lost. */

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct watch { double value, goal; int seen; } watched[MOST_NAMES];
static long events, lost;
static int unfinished;
static double last_event;

static void on_event(struct event_handler_args event) {
  check(event.status);
  const struct dbr_time_double *reading = event.dbr;
  struct watch *pv = event.usr;
  pthread_mutex_lock(&lock);
  int arrived = !pv->seen;
  if (pv->seen) {
    require(reading->value > pv->value && reading->severity == 0, "an event repeats, goes back or is in alarm");
    lost += (long)(reading->value - pv->value) - 1;
    last_event = now();
    if (events < MOST_TIMES) times[events] = last_event;
    events++;
    arrived = pv->value < pv->goal && reading->value >= pv->goal;
  }
  pv->value = reading->value;
  pv->seen = 1;
  if (arrived && --unfinished == 0) epicsEventSignal(finished);
  pthread_mutex_unlock(&lock);
}

static void subscribe_all(void) {
  connect_all();
  unfinished = count;
  for (int i = 0; i < count; i++)
    check(ca_create_subscription(DBR_TIME_DOUBLE, 1, channels[i], DBE_VALUE | DBE_ALARM, on_event, &watched[i], NULL));
  ca_flush_io();
  await_finish();
}

static void expect_steps(int steps) {
  pthread_mutex_lock(&lock);
  for (int i = 0; i < count; i++) watched[i].goal = watched[i].value + steps;
  unfinished = count;
  events = lost = 0;
  epicsEventTryWait(finished);
  pthread_mutex_unlock(&lock);
  puts("\"armed\"");
  fflush(stdout);
}

static void monitors(int steps, double seconds) {
  subscribe_all();
  while (next_round()) {
    expect_steps(steps);
    epicsEventWaitWithTimeout(finished, seconds);
    pthread_mutex_lock(&lock);
    for (int i = 0; i < count; i++)
      if (watched[i].value < watched[i].goal) lost += (long)(watched[i].goal - watched[i].value);
    printf("{\"events\":%ld,\"lost\":%ld,\"unfinished\":%d,\"last\":%.7f}\n", events, lost, unfinished, last_event);
    pthread_mutex_unlock(&lock);
  }
}

static void arrivals(int steps) {
  subscribe_all();
  while (next_round()) {
    expect_steps(steps);
    await_finish();
    require(lost == 0, "an update was lost");
    print_times(steps);
  }
}

/* Moves: the names are a module's value and target. Each move goes 1 further. */

static void on_put(struct event_handler_args event) {
  *(double *)event.usr = now();
  check(event.status);
  require(watched[0].value == watched[0].goal, "a callback came before the final value");
  epicsEventSignal(finished);
}

static void moves(int steps) {
  subscribe_all();
  while (next_round()) {
    for (int i = 0; i < steps; i++) {
      double target = watched[0].goal = watched[0].value + 1;
      check(ca_put_callback(DBR_DOUBLE, channels[1], &target, on_put, &times[i]));
      ca_flush_io();
      await_finish();
    }
    print_times(steps);
  }
}

/* Skips to the line that starts so, and gives the number that follows. */
static double await_line(FILE *node, const char *start) {
  char line[256];
  do require(fgets(line, sizeof line, node) != NULL, "the node hung up");
  while (strncmp(line, start, strlen(start)) != 0);
  return atof(line + strlen(start));
}

/* The same moves in SECoP, with no bridge between. */
static void direct_moves(int steps, int port) {
  struct sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
  int link = socket(AF_INET, SOCK_STREAM, 0), on = 1;
  setsockopt(link, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  require(connect(link, (struct sockaddr *)&address, sizeof address) == 0, "no node there");
  FILE *node = fdopen(link, "r");
  dprintf(link, "activate\n");
  double target = await_line(node, "update m0:value [");
  await_line(node, "active");
  while (next_round()) {
    for (int i = 0; i < steps; i++) {
      dprintf(link, "change m0:target %.0f\n", ++target);
      await_line(node, "update m0:status [[100");
      dprintf(link, "read m0:value\n");
      require(await_line(node, "reply m0:value [") == target, "the final value is wrong");
      times[i] = now();
    }
    print_times(steps);
  }
}

/* Start-up: libca searches ever more slowly, so a name that has not connected gets a new channel. */

/* With a handler, ca_pend_io does not wait for the connection. */
static void on_connection(struct connection_handler_args change) { (void)change; }

/* A channel whose search was answered has a host, also while it is still connecting. */
static int found(chid channel) { return channel && ca_host_name(channel)[0] != '<'; }

static void first_values(double expected) {
  static struct dbr_time_double readings[MOST_NAMES];
  static int valid[MOST_NAMES];
  if (!next_round()) return;
  double end = now() + PATIENCE;
  for (int missing = count, turn = 0; missing > 0; turn++) {
    require(now() < end, "timed out");
    for (int i = 0; i < count; i++) {
      if (valid[i]) continue;
      if (channels[i] && ca_state(channels[i]) == cs_conn) {
        check(ca_get(DBR_TIME_DOUBLE, channels[i], &readings[i]));
      } else if (turn % 10 == 0 && !found(channels[i])) {
        if (channels[i]) ca_clear_channel(channels[i]);
        check(ca_create_channel(names[i], on_connection, NULL, 0, &channels[i]));
      }
    }
    check(ca_pend_io(PATIENCE));
    for (int i = 0; i < count; i++) {
      if (valid[i] || readings[i].stamp.secPastEpoch == 0 || readings[i].severity != 0) continue;
      require(readings[i].value == expected, "a first value is wrong");
      valid[i] = 1;
      missing--;
    }
    if (missing > 0) usleep(10000);
  }
  printf("%.7f\n", now());
  next_round();
}

int main(int argc, char **argv) {
  require(argc >= 3, "usage: client WORK NAMES_FILE [ARGUMENT...]");
  const char *work = argv[1];
  char **arguments = argv + 3;
  FILE *list = fopen(argv[2], "r");
  require(list != NULL, "cannot read the names");
  while (count < MOST_NAMES && fscanf(list, "%63s", names[count]) == 1) count++;
  finished = epicsEventMustCreate(epicsEventEmpty);
  check(ca_context_create(getenv("NON_PREEMPTIVE") ? ca_disable_preemptive_callback : ca_enable_preemptive_callback));

  if (!strcmp(work, "gets")) pipelined_gets(arguments[0], atof(arguments[1]));
  else if (!strcmp(work, "round-trips")) round_trips(atof(arguments[0]));
  else if (!strcmp(work, "connecting")) connecting();
  else if (!strcmp(work, "monitors")) monitors(atoi(arguments[0]), atof(arguments[1]));
  else if (!strcmp(work, "arrivals")) arrivals(atoi(arguments[0]));
  else if (!strcmp(work, "moves")) moves(atoi(arguments[0]));
  else if (!strcmp(work, "direct-moves")) direct_moves(atoi(arguments[0]), atoi(arguments[1]));
  else if (!strcmp(work, "first-values")) first_values(atof(arguments[0]));
  else require(0, "unknown work");
  _exit(0);
}
