// How each family's driver and FPGA treat the two streams. Times are the air's counts.

namespace {

struct Event {
	int code, flags;
	int64_t at;
};

struct Behaviour {
	Hardware &hardware;
	// sentLate counts the samples that left at another time than they were given.
	int64_t sentLate = 0;
	std::deque<Event> events;

	explicit Behaviour(Hardware &hardware) : hardware(hardware) {}
	virtual ~Behaviour() = default;
	// setUp returns the stream's MTU.
	virtual size_t setUp(int direction, SoapySDR::Kwargs args) = 0;
	// read and write return a count or one of SoapySDR's errors.
	virtual int read(Lock &lock, Sample *dst, size_t count, int64_t &at, long timeoutUs) = 0;
	virtual int write(const Sample *src, size_t count, int flags, int64_t at) = 0;
	virtual int64_t time() { return hardware.now; }
	virtual void noteIdleness() {}
	// skewNs is how far the times of received samples lie off the transmitter's.
	virtual long long skewNs() { return 0; }

	Event status()
	{
		noteIdleness();
		if (events.empty() || (events.front().code == 0 && events.front().at > hardware.now))
			return {SOAPY_SDR_TIMEOUT};
		Event first = events.front();
		events.pop_front();
		return first;
	}

	void acknowledge(int64_t at) { events.push_back({0, SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME, at}); }

	// sendAtOnce is what a radio does with late samples that it does not drop.
	void sendAtOnce(int64_t at, const Sample *src, size_t count)
	{
		if (at < hardware.firstFree())
			sentLate += count;
		hardware.send(std::max(at, hardware.firstFree()), src, count);
	}
};

// wrapped converts to an integer of so many bits and back, with no clamp.
Sample wrapped(Sample x, float scale, int bits)
{
	auto part = [=](float value) { return float(int32_t(uint32_t(int32_t(value * scale)) << (32 - bits)) >> (32 - bits)) / scale; };
	return {part(x.real()), part(x.imag())};
}

// A USRP B200 (SoapyUHDDevice.cpp; UHD's b200_io_impl.cpp).
class Usrp : public Behaviour {
	static constexpr size_t packetSamples = 2040;
	bool dropsRestOfBurst = false, inBurst = false, dropping = false;
	int64_t expected = -1, readsSinceOverflow = -1;

public:
	using Behaviour::Behaviour;

	size_t setUp(int direction, SoapySDR::Kwargs args) override
	{
		if (direction == SOAPY_SDR_TX)
			dropsRestOfBurst = args["underflow_policy"] == "next_burst";
		return hardware.packetSamples = packetSamples;
	}

	// An overflow is reported in the place of the gap, and time runs on.
	int read(Lock &lock, Sample *dst, size_t count, int64_t &at, long timeoutUs) override
	{
		if (!hardware.await(lock, 1, timeoutUs))
			return SOAPY_SDR_TIMEOUT;
		at = hardware.packets.front().at;
		if (int64_t wanted = std::exchange(expected, at); wanted >= 0 && wanted != at) {
			readsSinceOverflow = 0;
			return SOAPY_SDR_OVERFLOW;
		}
		readsSinceOverflow += readsSinceOverflow >= 0;
		count = hardware.take(dst, count);
		expected += count;
		return count;
	}

	// The stream restarts at any tick. The worst is half a sample on, where nanoseconds round either way.
	long long skewNs() override { return readsSinceOverflow < 0 ? 0 : 0.5e9 / hardware.welcome.rateHz + (readsSinceOverflow % 2 ? -1 : 1); }

	// Only the time of a burst's first packet counts.
	int write(const Sample *src, size_t count, int flags, int64_t at) override
	{
		if (count == 0)
			return SOAPY_SDR_TIMEOUT;
		noteIdleness();
		bool last = flags & SOAPY_SDR_END_BURST && count <= packetSamples;
		count = std::min(count, packetSamples);
		if (inBurst || !(flags & SOAPY_SDR_HAS_TIME))
			at = hardware.firstFree();
		if (!dropping && at < hardware.firstFree()) {
			fail(SOAPY_SDR_TIME_ERROR);
		} else if (!dropping) {
			hardware.send(at, src, count);
			if (inBurst = !last; last)
				acknowledge(hardware.sentUpTo);
		}
		dropping = dropping && !last;
		return count;
	}

	void noteIdleness() override
	{
		if (inBurst && hardware.sentUpTo < hardware.now)
			fail(SOAPY_SDR_UNDERFLOW);
	}

private:
	void fail(int code)
	{
		events.push_back({code, SOAPY_SDR_HAS_TIME, hardware.now});
		inBurst = false, dropping = dropsRestOfBurst;
	}
};

// A bladeRF (bladeRF_Streaming.cpp; libbladeRF's sync.c). A buffer holds messages,
// each with a time, and goes to the radio when it is full or its burst ends.
class BladeRf : public Behaviour {
	static constexpr size_t messageSamples = 508, messageWithHeader = 512;
	size_t bufferLength[2] = {};
	bool overflowed = false, inBurst = false;
	// queuedUpTo is where the library has got to, padding included.
	int64_t queuedUpTo = 0;
	// The last message is open unless messageEnded is set.
	std::vector<Packet> buffer;
	bool messageEnded = true;

public:
	using Behaviour::Behaviour;

	size_t setUp(int direction, SoapySDR::Kwargs args) override
	{
		bufferLength[direction] = args.count("buflen") ? (std::stoul(args["buflen"]) + 1023) / 1024 * 1024 : 4096;
		if (direction == SOAPY_SDR_RX)
			hardware.packetSamples = bufferLength[direction] / messageWithHeader * messageSamples;
		return bufferLength[direction];
	}

	// A gap ends a read, and the next reports it. One that falls between two reads is not reported.
	int read(Lock &lock, Sample *dst, size_t count, int64_t &at, long timeoutUs) override
	{
		if (std::exchange(overflowed, false))
			return SOAPY_SDR_OVERFLOW;
		count = std::min(count, bufferLength[SOAPY_SDR_RX]);
		bool inFirstBuffer = !hardware.packets.empty() && count <= hardware.packets.front().samples.size();
		if (!hardware.await(lock, inFirstBuffer || (hardware.packets.empty() && count <= hardware.packetSamples) ? 1 : 2, timeoutUs))
			return SOAPY_SDR_TIMEOUT;
		at = hardware.packets.front().at;
		size_t done = 0;
		while (done < count && !hardware.packets.empty() && !(overflowed = hardware.packets.front().at != at + int64_t(done)))
			done += hardware.take(dst + done, count - done);
		return done;
	}

	int write(const Sample *src, size_t count, int flags, int64_t at) override
	{
		bool last = flags & SOAPY_SDR_END_BURST && count <= bufferLength[SOAPY_SDR_TX];
		count = std::min(count, bufferLength[SOAPY_SDR_TX]);
		if (!(flags & SOAPY_SDR_HAS_TIME))
			at = inBurst ? queuedUpTo : hardware.firstFree();
		if (at < queuedUpTo)
			return SOAPY_SDR_TIME_ERROR;
		while (!messageEnded && queuedUpTo < at)
			append(0);
		queuedUpTo = at, inBurst = !last;
		for (size_t i = 0; i < count; i++)
			append(wrapped(src[i], 2048, 12));
		if (last) {
			acknowledge(queuedUpTo);
			// The padding takes the converter's time. It is silent, and so is kept off the air.
			int64_t padding = buffer.empty() ? 0 : (messagesPerBuffer() - buffer.size() + 1) * messageSamples - buffer.back().samples.size();
			submit();
			queuedUpTo += padding, hardware.sentUpTo += padding;
		}
		return count;
	}

private:
	size_t messagesPerBuffer() const { return bufferLength[SOAPY_SDR_TX] / messageWithHeader; }

	void append(Sample x)
	{
		if (messageEnded)
			buffer.push_back({queuedUpTo});
		buffer.back().samples.push_back(x);
		queuedUpTo++;
		if (messageEnded = buffer.back().samples.size() == messageSamples; messageEnded && buffer.size() == messagesPerBuffer())
			submit();
	}

	void submit()
	{
		for (const Packet &message : buffer)
			sendAtOnce(message.at, message.samples.data(), message.samples.size());
		buffer.clear();
		messageEnded = true;
	}
};

// A LimeSDR (SoapyLMS7/Streaming.cpp; LimeSuite's Streamer.cpp and fifo.h).
class Lime : public Behaviour {
	static constexpr size_t packetSamples = 1020;
	Samples filling;
	int64_t idleSince = 0;

public:
	using Behaviour::Behaviour;

	size_t setUp(int, SoapySDR::Kwargs args) override
	{
		hardware.packetSamples = packetSamples;
		return args["latency"] == "0" ? packetSamples : 4 * packetSamples;
	}

	// A read runs on over a gap, and says nothing.
	int read(Lock &lock, Sample *dst, size_t count, int64_t &at, long timeoutUs) override
	{
		size_t done = 0;
		while (done < count && hardware.await(lock, 1, timeoutUs / 1000 * 1000)) {
			if (done == 0)
				at = hardware.packets.front().at;
			done += hardware.take(dst + done, count - done);
		}
		return done > 0 ? int(done) : SOAPY_SDR_TIMEOUT;
	}

	// A packet takes its time and its flags from the last write that adds to it.
	int write(const Sample *src, size_t count, int flags, int64_t at) override
	{
		for (size_t i = 0; i < count; i++) {
			filling.push_back(wrapped(src[i], 32767, 16));
			if (filling.size() < packetSamples && !(i + 1 == count && flags & SOAPY_SDR_END_BURST))
				continue;
			int64_t start = at + i + 1 - filling.size();
			if (!(flags & SOAPY_SDR_HAS_TIME))
				sendAtOnce(0, filling.data(), filling.size());
			else if (start >= hardware.firstFree())
				hardware.send(start, filling.data(), filling.size());
			else if (events.empty())
				events.push_back({SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, hardware.sentUpTo});
			filling.clear();
			idleSince = hardware.now;
		}
		return count > 0 ? int(count) : SOAPY_SDR_TIMEOUT;
	}

	// The time is that of the last packet received.
	int64_t time() override { return (hardware.now / packetSamples - 1) * packetSamples; }

	void noteIdleness() override
	{
		if (events.empty() && hardware.now - idleSince > 0.1 * hardware.welcome.rateHz) {
			events.push_back({SOAPY_SDR_UNDERFLOW, SOAPY_SDR_HAS_TIME, hardware.sentUpTo});
			idleSince = hardware.now;
		}
	}
};

} // namespace
