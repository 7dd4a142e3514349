// The part of an emulated radio that is beyond the host: its place on the
// virtual air, its clock and its receive buffer. radio/airlink defines the protocol.
#include <algorithm>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <cstring>
#include <deque>
#include <fstream>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <thread>
#include <utility>
#include <vector>

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>

namespace {

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
using Lock = std::unique_lock<std::mutex>;

struct Packet {
	int64_t at;
	Samples samples;
	int64_t end() const { return at + int64_t(samples.size()); }
};

#pragma pack(push, 1)
struct Hello {
	char magic[6];
	uint16_t version;
	uint8_t node;
	double rateHz;
};

struct Welcome {
	char magic[6];
	uint16_t version;
	uint8_t verdict, lockstep, sharesClock;
	double rateHz, slowdown;
	int64_t chunkSamples, leadSamples, queueSamples;
};

struct Header {
	uint8_t kind, events;
	uint16_t unused;
	uint32_t samples;
	int64_t at, earliest;
};
#pragma pack(pop)

enum : uint8_t { TRANSMIT = 1, READY, RECEIVED };

int dial(const std::string &address)
{
	if (address.find('/') != std::string::npos) {
		sockaddr_un path = {AF_UNIX};
		address.copy(path.sun_path, sizeof path.sun_path - 1);
		int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
		if (connect(fd, (sockaddr *)&path, sizeof path) == 0)
			return fd;
		close(fd);
		return -1;
	}
	size_t colon = address.rfind(':');
	addrinfo hints = {0, AF_INET, SOCK_STREAM}, *found;
	if (colon == std::string::npos || getaddrinfo(address.substr(0, colon).c_str(), &address[colon + 1], &hints, &found) != 0)
		return -1;
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), on = 1;
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
	if (connect(fd, found->ai_addr, found->ai_addrlen) != 0) {
		close(fd);
		fd = -1;
	}
	freeaddrinfo(found);
	return fd;
}

// Hardware is guarded by its mutex, which the caller of each method holds.
class Hardware {
public:
	std::mutex mutex;
	Welcome welcome = {};
	// Counts are the air's. now is the first that a transmitter can still reach.
	int64_t now = 0, sentUpTo = 0;
	std::deque<Packet> packets;
	size_t packetSamples = 1, bufferedSamples = 1 << 20;
	bool gone = false, unplugged = false;

	// The transmitter's delay and its leak into the receiver are hidden from the host.
	int64_t offsetSamples = 0;
	float leak = 0, txScale = 1, rxScale = 1;
	// faultPath names a file through which a test injects a fault.
	std::string faultPath;

	Hardware(const std::string &address, uint8_t node) : fd(dial(address))
	{
		if (fd < 0)
			throw std::runtime_error("no `twr air` listens at " + address);
		Hello hello = {{'t', 'w', 'r', 'a', 'i', 'r'}, 1, node, 0};
		if (!put(&hello, sizeof hello) || !get(&welcome, sizeof welcome) || memcmp(&hello, &welcome, 8) != 0 || welcome.verdict != 0) {
			close(fd);
			throw std::runtime_error("the air at " + address + " refuses this node, or another program has its place");
		}
		listener = std::thread([this] { listen(); });
	}

	~Hardware()
	{
		shutdown(fd, SHUT_RDWR);
		listener.join();
		close(fd);
	}

	// await waits for a number of packets. Only this moves an air in lockstep on.
	bool await(Lock &lock, size_t count, long timeoutUs)
	{
		auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(timeoutUs);
		while (!gone && (packets.size() < count || now < stalledUntil)) {
			askForStep();
			if (arrived.wait_until(lock, deadline) == std::cv_status::timeout)
				break;
		}
		return !gone && packets.size() >= count && now >= stalledUntil;
	}

	// holdUpWrite lets the air run on inside a write, if that fault is due.
	void holdUpWrite(Lock &lock)
	{
		if (writeStallSamples == 0)
			return;
		for (stalledUntil = now + std::exchange(writeStallSamples, 0); !gone && now < stalledUntil; arrived.wait(lock))
			askForStep();
	}

	// take moves up to count samples out of the first packet.
	size_t take(Sample *dst, size_t count)
	{
		Packet &first = packets.front();
		count = std::min(count, first.samples.size());
		std::copy_n(first.samples.begin(), count, dst);
		first.samples.erase(first.samples.begin(), first.samples.begin() + count);
		if (first.at += count; first.samples.empty())
			packets.pop_front();
		return count;
	}

	// firstFree is when the converter can start on new samples.
	int64_t firstFree() const { return std::max(now, sentUpTo); }

	void send(int64_t at, const Sample *src, size_t count)
	{
		Packet sent = {at + offsetSamples, Samples(src, src + count)};
		for (Sample &x : sent.samples)
			x *= txScale;
		sentUpTo = at + count;
		if (leak != 0)
			leaking.push_back(sent);
		waiting.push_back(std::move(sent));
		feedAir();
	}

private:
	int fd;
	std::thread listener;
	std::condition_variable arrived;
	bool asked = false;
	Packet filling = {};
	// waiting holds what lies beyond the air's queue, and leaking what the receiver has yet to hear.
	std::deque<Packet> waiting, leaking;
	int64_t stalledUntil = 0, samplesToDrop = 0, writeStallSamples = 0;

	bool put(const void *data, size_t bytes)
	{
		for (auto *rest = (const char *)data; bytes > 0;) {
			ssize_t n = ::send(fd, rest, bytes, MSG_NOSIGNAL);
			if (n < 0 && errno != EINTR)
				return false;
			rest += std::max<ssize_t>(n, 0), bytes -= std::max<ssize_t>(n, 0);
		}
		return true;
	}

	bool get(void *data, size_t bytes)
	{
		for (auto *rest = (char *)data; bytes > 0;) {
			ssize_t n = recv(fd, rest, bytes, 0);
			if (n == 0 || (n < 0 && errno != EINTR))
				return false;
			rest += std::max<ssize_t>(n, 0), bytes -= std::max<ssize_t>(n, 0);
		}
		return true;
	}

	void feedAir()
	{
		for (; !waiting.empty() && waiting.front().end() <= now + welcome.queueSamples; waiting.pop_front()) {
			const Packet &next = waiting.front();
			Header header = {TRANSMIT, 0, 0, uint32_t(next.samples.size()), next.at};
			put(&header, sizeof header) && put(next.samples.data(), next.samples.size() * sizeof(Sample));
		}
	}

	void askForStep()
	{
		Header ready = {READY};
		if (!asked)
			asked = put(&ready, sizeof ready);
	}

	void listen()
	{
		Samples step(welcome.chunkSamples);
		for (Header h; get(&h, sizeof h) && h.kind == RECEIVED && h.samples <= step.size() && get(step.data(), h.samples * sizeof(Sample));) {
			Lock lock(mutex);
			now = h.earliest, asked = !welcome.lockstep;
			if (!takeFault())
				break;
			feedAir();
			digitise(h.at, step.data(), h.samples);
			if (now < stalledUntil)
				askForStep();
			arrived.notify_all();
		}
		shutdown(fd, SHUT_RDWR);
		Lock lock(mutex);
		gone = true;
		arrived.notify_all();
	}

	// takeFault returns false once the radio is unplugged. That file stays.
	bool takeFault()
	{
		if (faultPath.empty() || access(faultPath.c_str(), F_OK) != 0)
			return true;
		std::string kind;
		int64_t samples = 0;
		std::ifstream(faultPath) >> kind >> samples;
		if (unplugged = kind == "unplug"; unplugged)
			return false;
		if (kind == "stall-in-write")
			writeStallSamples = samples;
		if (kind == "stall")
			stalledUntil = now + samples;
		if (kind == "overflow")
			samplesToDrop = samples;
		unlink(faultPath.c_str());
		return true;
	}

	void digitise(int64_t at, Sample *step, int64_t count)
	{
		for (const Packet &own : leaking)
			for (int64_t n = std::max(at, own.at); n < std::min(at + count, own.end()); n++)
				step[n - at] += leak * own.samples[n - own.at];
		while (!leaking.empty() && leaking.front().end() <= at + count)
			leaking.pop_front();
		for (float *x = (float *)step, *end = x + 2 * count; x < end; x++)
			*x = std::clamp(*x * rxScale, -1.0f, 1.0f);

		if (at != filling.end())
			filling = {at};
		for (Sample *end = step + count; step < end;) {
			size_t n = std::min<size_t>(end - step, packetSamples - filling.samples.size());
			filling.samples.insert(filling.samples.end(), step, step + n);
			if (step += n; filling.samples.size() < packetSamples)
				continue;
			Packet full = std::exchange(filling, {filling.end()});
			if (samplesToDrop <= 0 && packets.size() * packetSamples < bufferedSamples)
				packets.push_back(std::move(full));
			samplesToDrop = std::max<int64_t>(samplesToDrop - packetSamples, 0);
		}
	}
};

} // namespace
