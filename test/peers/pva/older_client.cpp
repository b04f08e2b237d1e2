// pvAccessCPP, the client behind pvget, taking the requests of walk.ts from its input.
#include <iostream>
#include <mutex>
#include <sstream>
#include <thread>

#include <pv/clientFactory.h>
#include <pv/createRequest.h>
#include <pva/client.h>

namespace pvd = epics::pvData;

static void say(const std::string& kind, std::string text) {
    static std::mutex lock;
    std::lock_guard<std::mutex> guard(lock);
    for (char& letter : text)
        if (letter == '\n') letter = ' ';
    std::cout << kind << " " << text << std::endl;
}

static std::string shown(const pvd::PVStructure::const_shared_pointer& data) {
    std::ostringstream text;
    text << data;
    return text.str();
}

static void watch(pvac::ClientChannel channel) {
    auto monitor = channel.monitor(pvd::createRequest("record[pipeline=true,queueSize=2]field()"));
    while (monitor.wait())
        while (monitor.event.event == pvac::MonitorEvent::Data && monitor.poll())
            say("update", monitor.root->getSubFieldT<pvd::PVScalar>("value")->getAs<std::string>());
}

static std::string serve(const std::string& action, pvac::ClientChannel channel, const std::string& value) {
    const double patience = 60;
    auto blocking = pvd::createRequest("record[block=true]field()");
    if (action == "get") return shown(channel.get(patience));
    if (action == "call" || action == "list") {
        const std::string argument = action == "call" ? "value" : "op";
        auto type = pvd::FieldBuilder::begin()->add("scheme", pvd::pvString)->addNestedStructure("query");
        auto uri = type->add(argument, pvd::pvString)->endNested()->createStructure()->build();
        uri->getSubFieldT<pvd::PVString>("query." + argument)->put(action == "call" ? value : "channels");
        return shown(channel.rpc(patience, uri));
    }
    if (action == "monitor") std::thread(watch, channel).detach();
    if (action == "put") channel.put(blocking).set("value", value).exec(patience);
    if (action == "fill") {
        pvd::shared_vector<double> ones(std::stoi(value), 1.0);
        channel.put(blocking).set("value", pvd::freeze(ones)).exec(patience);
    }
    return "done";
}

int main() {
    epics::pvAccess::ClientFactory::start();
    pvac::ClientProvider provider("pva");
    for (std::string action, name, value; std::cin >> action >> name >> value;) {
        try {
            pvac::ClientChannel::Options options;
            if (action == "list") options.address = value;
            say("answer", serve(action, provider.connect(name, options), value));
        } catch (const std::exception& error) {
            say("answer", std::string("failed: ") + error.what());
        }
    }
}
