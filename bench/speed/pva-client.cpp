// The pvxs client that measures every PV Access server. It speaks as client.c does: one line of JSON
// when it is ready, and one or two for each line that it is sent.
#define PVXS_ENABLE_EXPERT_API
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <fstream>
#include <iostream>
#include <mutex>

#include <pvxs/client.h>

using namespace pvxs;
using Operations = std::vector<std::shared_ptr<client::Operation>>;

static std::vector<std::string> names;
static std::mutex lock;
static std::condition_variable finished;
static size_t outstanding;

static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

static void require(bool condition, const char* complaint) {
    if (condition) return;
    std::cerr << complaint << std::endl;
    _exit(1);
}

static void expect(size_t count) {
    std::lock_guard<std::mutex> guard(lock);
    outstanding = count;
}

static void one_done() {
    std::lock_guard<std::mutex> guard(lock);
    if (--outstanding == 0) finished.notify_one();
}

static bool wait_for_all(double seconds = 120) {
    std::unique_lock<std::mutex> guard(lock);
    return finished.wait_for(guard, std::chrono::duration<double>(seconds), [] { return outstanding == 0; });
}

static bool next_round() {
    fflush(stdout);
    std::string line;
    return bool(std::getline(std::cin, line));
}

/** Each PV's value, or its array's last element, must be its place in the list. */
static std::function<void(client::Result&&)> checked(size_t index) {
    return [index](client::Result&& result) {
        require(!result.error(), "a get failed");
        Value value = result()["value"];
        double last = value.type().isarray() ? value.as<shared_array<const double>>().back() : value.as<double>();
        require(last == index, "a get gave the wrong value");
        one_done();
    };
}

/** Gets that are set up once, to be executed many times. */
static Operations prepare(client::Context& context) {
    Operations prepared;
    expect(names.size());
    for (auto& name : names)
        prepared.push_back(context.get(name).autoExec(false).onInit([](const Value&) { one_done(); }).exec());
    require(wait_for_all(), "not all PVs connected");
    puts("{}");
    return prepared;
}

/** With `anew`, each get is set up and destroyed, as by p4p or pvxget. */
static void gets(client::Context& context, bool anew, double seconds) {
    Operations prepared = prepare(context);
    while (next_round()) {
        long count = 0;
        double start = now();
        for (; now() - start < seconds; count += names.size()) {
            Operations made;
            expect(names.size());
            for (size_t index = 0; index < names.size(); index++) {
                if (anew) made.push_back(context.get(names[index]).syncCancel(false).result(checked(index)).exec());
                else prepared[index]->reExecGet(checked(index));
            }
            require(wait_for_all(), "not all gets were answered");
        }
        printf("{\"gets\":%ld,\"seconds\":%.7f}\n", count, now() - start);
    }
}

static void round_trips(client::Context& context, double seconds) {
    Operations prepared = prepare(context);
    while (next_round()) {
        std::vector<double> times;
        for (double end = now() + seconds, start; (start = now()) < end; times.push_back(now() - start)) {
            expect(1);
            prepared[0]->reExecGet(checked(0));
            require(wait_for_all(), "a get was not answered");
        }
        std::sort(times.begin(), times.end());
        printf("{\"median\":%.9f}\n", times[times.size() / 2]);
    }
}

/** Every PV counts up by one. A round ends when each has gone `steps` further, or after `seconds`. */
static void monitors(client::Context& context, int steps, double seconds) {
    std::vector<double> values(names.size(), -1), goals(names.size(), 0);
    long events = 0, wanted_events = 0;
    std::vector<std::shared_ptr<client::Subscription>> subscriptions;
    expect(names.size());
    for (size_t index = 0; index < names.size(); index++) {
        auto take = [&, index](client::Subscription& subscription) {
            while (Value update = subscription.pop()) {
                std::lock_guard<std::mutex> guard(lock);
                bool wanted = values[index] < goals[index];
                values[index] = update["value"].as<double>();
                events++;
                wanted_events += wanted;
                if (wanted && values[index] >= goals[index] && --outstanding == 0) finished.notify_one();
            }
        };
        subscriptions.push_back(context.monitor(names[index]).event(take).exec());
    }
    require(wait_for_all(), "not all PVs connected");
    puts("{}");
    while (next_round()) {
        {
            std::lock_guard<std::mutex> guard(lock);
            for (size_t index = 0; index < names.size(); index++) goals[index] = values[index] + steps;
            outstanding = names.size();
            events = wanted_events = 0;
        }
        puts("{}");
        fflush(stdout);
        wait_for_all(seconds);
        puts("{}");
        // An IOC counts on while the other clients finish, and those events take its time too.
        next_round();
        std::lock_guard<std::mutex> guard(lock);
        printf("{\"events\":%ld,\"lost\":%ld}\n", events, long(names.size()) * steps - wanted_events);
    }
}

int main(int argc, char** argv) {
    require(argc >= 4, "usage: pva-client WORK NAMES_FILE ARGUMENT...");
    std::string work = argv[1];
    std::ifstream list(argv[2]);
    for (std::string name; list >> name;) names.push_back(name);
    auto context = client::Context::fromEnv();
    if (work == "gets" || work == "new-gets") gets(context, work == "new-gets", atof(argv[3]));
    else if (work == "round-trips") round_trips(context, atof(argv[3]));
    else if (work == "monitors" && argc > 4) monitors(context, atoi(argv[3]), atof(argv[4]));
    else require(false, "unknown work");
    _exit(0);
}
