// A SoapySDR device on the virtual air. docs/reference/emulator.md lists its arguments.

namespace {

using Names = std::vector<std::string>;
enum { TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX };

// Model holds the fixed facts of a radio. Arrays are indexed by direction.
struct Model {
	std::string name, driverKey, hardwareKey;
	SoapySDR::Range frequencyHz, gainDB[2];
	Names antennas[2], clocks;
};

const Model models[] = {
	{"usrp", "b200", "B200", {70e6, 6e9}, {{0, 89.75}, {0, 76}}, {{"TX/RX"}, {"TX/RX", "RX2"}}, {"internal", "external", "gpsdo"}},
	{"bladerf", "bladeRF", "bladerf2", {70e6, 6e9}, {{-23.75, 66}, {-15, 60}}, {{"TX"}, {"RX"}}, {"internal", "ref_in"}},
	{"bladerf1", "bladeRF", "bladerf1", {237.5e6, 3.8e9}, {{17, 73}, {-1, 60}}, {{"TX"}, {"RX"}}, {"internal"}},
	{"lime", "FX3", "LimeSDR-USB", {100e3, 3.8e9}, {{-12, 64}, {-12, 61}}, {{"BAND1", "BAND2"}, {"LNAH", "LNAL", "LNAW"}}, {"internal", "external"}},
	// These two are here to be refused.
	{"pluto", "PlutoSDR", "ADALM-PLUTO", {70e6, 6e9}, {{0, 89}, {0, 73}}, {{"A"}, {"A_BALANCED"}}, {}},
	{"rtlsdr", "RTLSDR", "R820T", {24e6, 1.764e9}, {{0, 0}, {0, 49.6}}, {{}, {"RX"}}, {}},
};

const Names nodes = {"relay", "a", "b"};

// The air has unit gain at this transmit gain, and in the middle of the receive range.
constexpr double nominalTxGainDB = 50;

std::string valueOr(const SoapySDR::Kwargs &args, const std::string &key, const std::string &otherwise)
{
	return args.count(key) ? args.at(key) : otherwise;
}

const Model &modelNamed(const std::string &name)
{
	for (const Model &model : models)
		if (model.name == name)
			return model;
	throw std::runtime_error("the model " + name + " is not usrp, bladerf or lime");
}

class Device : public SoapySDR::Device {
	const Model &model;
	std::unique_ptr<Hardware> hardware;
	std::unique_ptr<Behaviour> behaviour;
	std::string statePath, clock = "internal", antenna[2];
	double frequencyHz[2] = {}, gainDB[2] = {}, referenceHz = 0;
	size_t mtu[2] = {};
	bool referenceCabled, automaticGain, transmitterOn = false;
	// The radio's clock started before the air's counts did, and between two samples.
	static constexpr long long startNs = 1'500'000'250;

public:
	explicit Device(const SoapySDR::Kwargs &args) : model(modelNamed(valueOr(args, "model", "usrp")))
	{
		std::string node = valueOr(args, "node", ""), bench = valueOr(args, "bench", ""), faultPath;
		std::string sentLate = "sent_late=0";
		size_t place = std::find(nodes.begin(), nodes.end(), node) - nodes.begin();
		if (place == nodes.size())
			throw std::runtime_error("give node=relay, node=a or node=b");
		if (!bench.empty()) {
			std::string fault, state;
			statePath = bench + "/" + node + ".state", faultPath = bench + "/" + node + ".fault";
			std::ifstream{faultPath} >> fault;
			if (fault == "unplug")
				throw std::runtime_error("no such device");
			std::ifstream{statePath} >> state >> sentLate;
			transmitterOn = state == "transmitter=on";
		}
		hardware = std::make_unique<Hardware>(valueOr(args, "air", "127.0.0.1:7392"), place);
		if (model.driverKey == "bladeRF")
			behaviour = std::make_unique<BladeRf>(*hardware);
		else if (model.name == "lime")
			behaviour = std::make_unique<Lime>(*hardware);
		else
			behaviour = std::make_unique<Usrp>(*hardware);
		behaviour->sentLate = std::stoll(sentLate.substr(sentLate.find('=') + 1));
		referenceCabled = valueOr(args, "reference", "1") == "1", automaticGain = model.name == "bladerf";
		transmitterOn = transmitterOn || model.name == "lime";
		Lock lock(hardware->mutex);
		hardware->faultPath = faultPath;
		if (model.name == "usrp")
			hardware->bufferedSamples = 2040 * std::stoul(valueOr(args, "num_recv_frames", "16"));
		hardware->offsetSamples = std::stoul(valueOr(args, "offset", "0")), hardware->leak = std::stof(valueOr(args, "leak", "0"));
		saveState();
	}

	~Device() override
	{
		if (hardware->unplugged && model.name == "usrp")
			std::terminate(); // UHD throws in a destructor
		transmitterOn = transmitterOn && model.name == "bladerf1"; // closing the others powers them down
		saveState();
	}

	std::string getDriverKey() const override { return model.driverKey; }

	// The name tells twr that time is the air's. It is the one text that UHD passes on.
	std::string getHardwareKey() const override
	{
		return model.hardwareKey + " twr-air/" + (hardware->welcome.lockstep ? "0" : std::to_string(hardware->welcome.slowdown));
	}

	size_t getNumChannels(int direction) const override { return model.antennas[direction].empty() ? 0 : 1; }

	Names listAntennas(int direction, size_t) const override { return model.antennas[direction]; }
	std::string getAntenna(int direction, size_t) const override { return antenna[direction]; }
	void setAntenna(int direction, size_t, const std::string &name) override { antenna[direction] = name; }

	// Like the real drivers, it takes the nearest value that it has, and says nothing.

	using SoapySDR::Device::getFrequency, SoapySDR::Device::getFrequencyRange, SoapySDR::Device::setFrequency;
	Names listFrequencies(int, size_t) const override { return {"RF"}; }
	SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &) const override { return {model.frequencyHz}; }
	double getFrequency(int direction, size_t, const std::string &) const override { return frequencyHz[direction]; }
	void setFrequency(int direction, size_t, const std::string &, double hz, const SoapySDR::Kwargs &) override
	{
		frequencyHz[direction] = std::clamp(hz, model.frequencyHz.minimum(), model.frequencyHz.maximum());
	}

	using SoapySDR::Device::getGain, SoapySDR::Device::getGainRange, SoapySDR::Device::setGain;
	Names listGains(int, size_t) const override { return {"PGA"}; }
	SoapySDR::Range getGainRange(int direction, size_t) const override { return model.gainDB[direction]; }
	SoapySDR::Range getGainRange(int direction, size_t, const std::string &) const override { return model.gainDB[direction]; }
	double getGain(int direction, size_t, const std::string &) const override { return gainDB[direction]; }
	void setGain(int direction, size_t channel, double dB) override { setGain(direction, channel, "PGA", dB); }
	void setGain(int direction, size_t, const std::string &, double dB) override
	{
		const SoapySDR::Range &range = model.gainDB[direction];
		Lock lock(hardware->mutex);
		dB = gainDB[direction] = std::clamp(dB, range.minimum(), range.maximum());
		if (direction == TX)
			hardware->txScale = std::pow(10, (dB - nominalTxGainDB) / 20);
		else
			hardware->rxScale = std::pow(10, (dB - std::round((range.minimum() + range.maximum()) / 2)) / 20);
	}

	bool hasGainMode(int direction, size_t) const override { return direction == RX && model.name != "lime"; }
	bool getGainMode(int, size_t) const override { return automaticGain; }
	void setGainMode(int, size_t, bool automatic) override { automaticGain = automatic; }

	// Its one rate is the air's.
	double getSampleRate(int, size_t) const override { return hardware->welcome.rateHz; }
	double getMasterClockRate() const override { return 16 * hardware->welcome.rateHz; }
	SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{hardware->welcome.rateHz, hardware->welcome.rateHz}}; }

	Names listClockSources() const override { return model.clocks; }
	std::string getClockSource() const override { return clock; }
	void setClockSource(const std::string &name) override { clock = name; }
	void setReferenceClockRate(double hz) override { referenceHz = hz; }

	using SoapySDR::Device::getSensorInfo, SoapySDR::Device::listSensors, SoapySDR::Device::readSensor;
	Names listSensors() const override { return model.name == "usrp" ? Names{"ref_locked"} : Names{}; }
	std::string readSensor(const std::string &) const override { return referenceCabled ? "true" : "false"; }
	SoapySDR::ArgInfo getSensorInfo(const std::string &name) const override
	{
		SoapySDR::ArgInfo info;
		info.key = info.name = name, info.type = SoapySDR::ArgInfo::BOOL;
		return info;
	}

	bool hasHardwareTime(const std::string &what) const override { return what.empty() && model.name != "pluto"; }
	long long getHardwareTime(const std::string &) const override
	{
		Lock lock(hardware->mutex);
		return timeNsOf(behaviour->time());
	}

	// A stream's handle points to its MTU.
	SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &, const SoapySDR::Kwargs &args) override
	{
		if (format != "CF32")
			throw std::runtime_error("only CF32 is emulated");
		Lock lock(hardware->mutex);
		mtu[direction] = behaviour->setUp(direction, args);
		// A bladeRF is switched on with its stream, and a USRP only for each burst.
		transmitterOn = transmitterOn || (direction == TX && model.driverKey == "bladeRF");
		saveState();
		return (SoapySDR::Stream *)&mtu[direction];
	}

	void closeStream(SoapySDR::Stream *stream) override
	{
		if (Lock lock(hardware->mutex); hardware->unplugged && model.driverKey == "bladeRF")
			throw std::runtime_error("closeStream() -7 - No device(s) available");
		transmitterOn = transmitterOn && !((size_t *)stream == &mtu[TX] && model.driverKey == "bladeRF");
	}

	size_t getStreamMTU(SoapySDR::Stream *stream) const override { return *(size_t *)stream; }
	int activateStream(SoapySDR::Stream *, int, long long, size_t) override { return 0; }
	int deactivateStream(SoapySDR::Stream *, int, long long) override { return 0; }

	int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &timeNs, long timeoutUs) override
	{
		Lock lock(hardware->mutex);
		int64_t at = 0;
		int result = behaviour->read(lock, (Sample *)buffers[0], count, at, timeoutUs);
		flags = result > 0 ? SOAPY_SDR_HAS_TIME : 0, timeNs = timeNsOf(at) + behaviour->skewNs();
		// A LimeSDR that has gone only times out. In lockstep that would mean a slow node.
		if (hardware->gone && model.name == "lime" && !hardware->welcome.lockstep) {
			lock.unlock();
			std::this_thread::sleep_for(std::chrono::microseconds(timeoutUs));
			return SOAPY_SDR_TIMEOUT;
		}
		return hardware->gone ? SOAPY_SDR_STREAM_ERROR : result;
	}

	int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags, long long timeNs, long) override
	{
		Lock lock(hardware->mutex);
		hardware->holdUpWrite(lock);
		int64_t sentLate = behaviour->sentLate;
		int64_t at = SoapySDR::timeNsToTicks(timeNs - startNs, hardware->welcome.rateHz);
		int result = behaviour->write((const Sample *)buffers[0], count, flags, at);
		if (behaviour->sentLate != sentLate)
			saveState();
		return hardware->gone ? SOAPY_SDR_STREAM_ERROR : result;
	}

	int readStreamStatus(SoapySDR::Stream *, size_t &channels, int &flags, long long &timeNs, long) override
	{
		Lock lock(hardware->mutex);
		Event event = behaviour->status();
		channels = 1, flags = event.flags, timeNs = timeNsOf(event.at);
		return event.code;
	}

private:
	long long timeNsOf(int64_t count) const { return startNs + SoapySDR::ticksToTimeNs(count, hardware->welcome.rateHz); }

	// saveState stands for the radio's registers, which outlive the program that set them.
	void saveState() const
	{
		if (statePath.empty())
			return;
		std::ofstream(statePath + ".new")
			<< "transmitter=" << (transmitterOn ? "on" : "off") << " sent_late=" << behaviour->sentLate
			<< " tx_mhz=" << frequencyHz[TX] / 1e6 << " rx_mhz=" << frequencyHz[RX] / 1e6
			<< " tx_gain=" << gainDB[TX] << " rx_gain=" << gainDB[RX] << " automatic_gain=" << automaticGain
			<< " tx_antenna=" << antenna[TX] << " rx_antenna=" << antenna[RX] << " clock=" << clock << " reference_mhz=" << referenceHz / 1e6;
		rename((statePath + ".new").c_str(), statePath.c_str());
	}
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args)
{
	SoapySDR::KwargsList found;
	for (const std::string &node : nodes)
		if (valueOr(args, "node", node) == node) {
			found.push_back(args);
			found.back()["node"] = node, found.back()["label"] = "emulated radio on the virtual air";
		}
	return found;
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Device(args); }

// The driver twruhd reaches the same device through SoapyUHD, libuhd and UHD's
// module for SoapySDR devices. The driver uhd cannot, as it refuses to loop.
SoapySDR::KwargsList findThroughUhd(const SoapySDR::Kwargs &args) { return args.count("node") ? find(args) : SoapySDR::KwargsList{}; }

SoapySDR::Device *makeThroughUhd(const SoapySDR::Kwargs &args)
{
	auto factories = SoapySDR::Registry::listMakeFunctions();
	if (!factories.count("uhd"))
		throw std::runtime_error("SoapyUHD is not loaded");
	SoapySDR::Kwargs inner = args;
	inner["driver"] = "twrair", inner["type"] = "soapy";
	SoapySDR::Device *device = factories.at("uhd")(inner);
	SoapySDR::registerLogHandler(nullptr); // each library has just been told to log to the other
	return device;
}

SoapySDR::Registry direct("twrair", find, make, SOAPY_SDR_ABI_VERSION);
SoapySDR::Registry throughUhd("twruhd", findThroughUhd, makeThroughUhd, SOAPY_SDR_ABI_VERSION);

} // namespace
