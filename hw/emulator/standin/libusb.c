/*
 * A stand-in for the part of libusb-1.0 that libhackrf calls. It knows nothing
 * of radios: it carries USB transfers over a Unix socket to the emulator, whose
 * wire.go describes the messages. It declares libusb's public structures itself,
 * so that it compiles where libusb's headers are not installed.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum { LIST = 1, OPEN, CLAIM, CONTROL, SUBMIT, CANCEL, IDLE };
enum { ERROR_ACCESS = -3, ERROR_NO_DEVICE = -4, ERROR_NOT_FOUND = -5, ERROR_BUSY = -6 };
enum { ERROR_TIMEOUT = -7, ERROR_PIPE = -9, ERROR_NO_MEM = -11, ERROR_NOT_SUPPORTED = -12 };
enum { TRANSFER_NO_DEVICE = 5, FLAG_FREE_BUFFER = 2, DIRECTION_IN = 0x80 };
enum { MAX_DEVICES = 32, MAX_PENDING = 16, DESCRIPTOR_BYTES = 18 };

typedef struct {
	uint32_t kind, id;
	int32_t code;
	uint32_t size, payload_bytes;
} message;

typedef struct {
	uint32_t address;
	uint8_t descriptor[DESCRIPTOR_BYTES], bus, padding;
} device;

typedef struct transfer transfer;

typedef struct handle {
	struct handle *next; /* among the claimed handles */
	device device;
	pthread_mutex_t control_lock;
	int control, stream; /* sockets; stream is -1 until the interface is claimed */
	bool gone;
	transfer *pending[MAX_PENDING];
	uint32_t completed, reported;
} handle;

struct transfer {
	handle *handle;
	uint8_t flags, endpoint, type;
	unsigned int timeout;
	int status, length, actual_length;
	void (*callback)(transfer *);
	void *user_data;
	unsigned char *buffer;
	int iso_packets;
};

/* The lock guards these variables, and the stream side of every handle. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t handler_left = PTHREAD_COND_INITIALIZER;
static struct sockaddr_un bench = {.sun_family = AF_UNIX};
static handle *claimed;
static bool handling, in_callback;
static int holds, wake_fd = -1;

static bool move_all(int fd, void *data, size_t bytes, bool sending)
{
	for (char *at = data; bytes > 0;) {
		ssize_t n = sending ? send(fd, at, bytes, MSG_NOSIGNAL) : recv(fd, at, bytes, MSG_WAITALL);
		if (n < 0 && errno == EINTR)
			continue;
		if (n <= 0)
			return false;
		at += n;
		bytes -= n;
	}
	return true;
}

static bool put(int fd, message m, void *payload)
{
	return move_all(fd, &m, sizeof m, true) && move_all(fd, payload, m.payload_bytes, true);
}

/* ask returns the reply's code. The data goes out, then holds the reply's payload. */
static int ask(int fd, message *m, void *data, size_t room)
{
	bool answered = put(fd, *m, data) && move_all(fd, m, sizeof *m, false) &&
			m->payload_bytes <= room && move_all(fd, data, m->payload_bytes, false);
	return answered ? m->code : ERROR_NO_DEVICE;
}

/* dial opens a connection with its first request, and returns its socket or an error. */
static int dial(message *m, void *data, size_t room)
{
	pthread_mutex_lock(&lock);
	struct sockaddr_un address = bench;
	pthread_mutex_unlock(&lock);
	if (!address.sun_path[0] && getenv("TWR_EMULATOR"))
		snprintf(address.sun_path, sizeof address.sun_path, "%s", getenv("TWR_EMULATOR"));
	if (!address.sun_path[0])
		return ERROR_NO_DEVICE;
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return ERROR_NO_MEM;
	int code = ERROR_NO_DEVICE;
	if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0)
		code = ask(fd, m, data, room);
	if (code >= 0)
		return fd;
	close(fd);
	return code;
}

/* list returns the number of devices. With no emulator running there are none. */
static int list(device found[MAX_DEVICES], uint32_t *slowdown_permille)
{
	message m = {.kind = LIST};
	int fd = dial(&m, found, MAX_DEVICES * sizeof *found);
	if (fd < 0)
		return 0;
	close(fd);
	*slowdown_permille = m.size;
	return m.payload_bytes / sizeof *found;
}

/* report_idle lets emulated time go on, once every completion has been dealt with. */
static void report_idle(void)
{
	for (handle *h = claimed; h && !holds && !in_callback; h = h->next)
		if (h->reported != h->completed) {
			h->reported = h->completed;
			put(h->stream, (message){.kind = IDLE, .id = h->completed}, NULL);
		}
}

/* These three are not libusb's: twr's driver looks for them. */

void twr_emulator_attach(const char *socket_path)
{
	pthread_mutex_lock(&lock);
	snprintf(bench.sun_path, sizeof bench.sun_path, "%s", socket_path);
	pthread_mutex_unlock(&lock);
}

uint32_t twr_emulator_slowdown_permille(void)
{
	device found[MAX_DEVICES];
	uint32_t permille = 0;
	list(found, &permille);
	return permille;
}

void twr_emulator_hold(int change)
{
	pthread_mutex_lock(&lock);
	holds += change;
	report_idle();
	pthread_mutex_unlock(&lock);
}

int libusb_init(void **context)
{
	pthread_mutex_lock(&lock);
	if (wake_fd < 0)
		wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	pthread_mutex_unlock(&lock);
	if (context)
		*context = &bench;
	return wake_fd < 0 ? ERROR_NO_MEM : 0;
}

void libusb_exit(void *context) {}

void libusb_interrupt_event_handler(void *context) { eventfd_write(wake_fd, 1); }

const char *libusb_strerror(int code)
{
	switch (code) {
	case ERROR_ACCESS: return "Access denied";
	case ERROR_NO_DEVICE: return "No such device";
	case ERROR_BUSY: return "Resource busy";
	case ERROR_TIMEOUT: return "Operation timed out";
	case ERROR_PIPE: return "Pipe error";
	default: return "Other error";
	}
}

ssize_t libusb_get_device_list(void *context, device ***result)
{
	struct {
		device *pointers[MAX_DEVICES + 1], devices[MAX_DEVICES];
	} *all = calloc(1, sizeof *all);
	if (!all)
		return ERROR_NO_MEM;
	uint32_t permille;
	int count = list(all->devices, &permille);
	for (int i = 0; i < count; i++)
		all->pointers[i] = &all->devices[i];
	*result = all->pointers;
	return count;
}

void libusb_free_device_list(device **devices, int unreference) { free(devices); }

int libusb_get_device_descriptor(device *d, void *descriptor)
{
	memcpy(descriptor, d->descriptor, DESCRIPTOR_BYTES);
	return 0;
}

uint8_t libusb_get_bus_number(device *d) { return d->bus; }

/* The list holds no root hub, so every device has a parent. */
device *libusb_get_parent(device *d)
{
	static device root_hub;
	return d == &root_hub ? NULL : &root_hub;
}

int libusb_open(device *d, handle **result)
{
	handle *h = calloc(1, sizeof *h);
	int fd = h ? dial(&(message){.kind = OPEN, .id = d->address}, NULL, 0) : ERROR_NO_MEM;
	if (fd < 0) {
		free(h);
		return fd;
	}
	*h = (handle){.device = *d, .control = fd, .stream = -1};
	pthread_mutex_init(&h->control_lock, NULL);
	*result = h;
	return 0;
}

handle *libusb_open_device_with_vid_pid(void *context, uint16_t vendor, uint16_t product)
{
	device found[MAX_DEVICES];
	uint32_t permille;
	uint16_t ids[] = {vendor, product};
	handle *h = NULL;
	for (int i = 0, count = list(found, &permille); i < count; i++)
		if (memcmp(found[i].descriptor + 8, ids, sizeof ids) == 0) {
			libusb_open(&found[i], &h);
			break;
		}
	return h;
}

device *libusb_get_device(handle *h) { return &h->device; }

/* Every device is in its one configuration, with one interface and no kernel driver. */

int libusb_get_active_config_descriptor(device *d, void **descriptor)
{
	static uint8_t configuration[64] = {9, 2, 32, 0, 1, 1};
	*descriptor = configuration;
	return 0;
}

void libusb_free_config_descriptor(void *descriptor) {}

int libusb_get_configuration(handle *h, int *configuration)
{
	*configuration = 1;
	return 0;
}

int libusb_set_configuration(handle *h, int value) { return value == 1 ? 0 : ERROR_NOT_FOUND; }

int libusb_kernel_driver_active(handle *h, int interface) { return 0; }

int libusb_detach_kernel_driver(handle *h, int interface) { return ERROR_NOT_FOUND; }

/* Raw I/O exists only on Windows. */

int libusb_endpoint_supports_raw_io(handle *h, uint8_t endpoint) { return 0; }

int libusb_endpoint_set_raw_io(handle *h, uint8_t endpoint, int enable) { return ERROR_NOT_SUPPORTED; }

int libusb_claim_interface(handle *h, int interface)
{
	int fd = dial(&(message){.kind = CLAIM, .id = h->device.address}, NULL, 0);
	if (fd < 0)
		return fd;
	pthread_mutex_lock(&lock);
	h->stream = fd;
	h->next = claimed;
	claimed = h;
	pthread_mutex_unlock(&lock);
	libusb_interrupt_event_handler(NULL);
	return 0;
}

int libusb_release_interface(handle *h, int interface)
{
	if (h->stream < 0)
		return ERROR_NOT_FOUND;
	pthread_mutex_lock(&lock);
	handle **link = &claimed;
	while (*link != h)
		link = &(*link)->next;
	*link = h->next;
	pthread_mutex_unlock(&lock);
	libusb_interrupt_event_handler(NULL);
	/* The emulator hangs up when the interface is free for the next claim. */
	shutdown(h->stream, SHUT_WR);
	for (char unread[4096]; move_all(h->stream, unread, sizeof unread, false);)
		;
	close(h->stream);
	h->stream = -1;
	return 0;
}

void libusb_close(handle *h)
{
	if (!h)
		return;
	libusb_release_interface(h, 0);
	close(h->control);
	pthread_mutex_destroy(&h->control_lock);
	free(h);
}

int libusb_control_transfer(handle *h, uint8_t type, uint8_t request, uint16_t value, uint16_t index,
			    unsigned char *data, uint16_t length, unsigned int timeout)
{
	bool in = type & DIRECTION_IN;
	message m = {CONTROL, value | (uint32_t)index << 16, type | request << 8, length, in ? 0 : length};
	m.code |= (timeout < INT16_MAX ? timeout : INT16_MAX) << 16;
	pthread_mutex_lock(&h->control_lock);
	int code = ask(h->control, &m, data, in ? length : 0);
	pthread_mutex_unlock(&h->control_lock);
	return code;
}

int libusb_get_string_descriptor_ascii(handle *h, uint8_t index, unsigned char *text, int room)
{
	unsigned char utf16[255];
	int bytes = libusb_control_transfer(h, DIRECTION_IN, 6, 0x300 | index, 0x409, utf16, sizeof utf16, 0);
	int length = 0;
	for (int i = 2; i < bytes && length < room - 1; i += 2)
		text[length++] = utf16[i];
	text[length] = 0;
	return bytes < 0 ? bytes : length;
}

/* Only writing the CPLD uses this. */
int libusb_bulk_transfer(handle *h, uint8_t endpoint, void *data, int length, int *moved, unsigned int timeout)
{
	return ERROR_NOT_SUPPORTED;
}

transfer *libusb_alloc_transfer(int iso_packets) { return calloc(1, sizeof(transfer)); }

void libusb_free_transfer(transfer *t)
{
	if (t && t->flags & FLAG_FREE_BUFFER)
		free(t->buffer);
	free(t);
}

static int slot_of(handle *h, transfer *t)
{
	for (int slot = 0; slot < MAX_PENDING; slot++)
		if (h->pending[slot] == t)
			return slot;
	return -1;
}

int libusb_submit_transfer(transfer *t)
{
	handle *h = t->handle;
	pthread_mutex_lock(&lock);
	int code = 0, slot = slot_of(h, NULL);
	message m = {SUBMIT, slot, t->endpoint, t->length, t->endpoint & DIRECTION_IN ? 0 : t->length};
	if (slot_of(h, t) >= 0)
		code = ERROR_BUSY; /* libhackrf's flush relies on this */
	else if (slot < 0)
		code = ERROR_NO_MEM;
	else if (h->gone || !put(h->stream, m, t->buffer))
		code = ERROR_NO_DEVICE;
	else
		h->pending[slot] = t;
	pthread_mutex_unlock(&lock);
	return code;
}

int libusb_cancel_transfer(transfer *t)
{
	pthread_mutex_lock(&lock);
	int slot = slot_of(t->handle, t);
	if (slot >= 0)
		put(t->handle->stream, (message){.kind = CANCEL, .id = slot}, NULL);
	pthread_mutex_unlock(&lock);
	return slot < 0 ? ERROR_NOT_FOUND : 0;
}

static transfer *finish(handle *h, int slot, int status, int bytes)
{
	transfer *t = h->pending[slot];
	h->pending[slot] = NULL;
	t->status = status;
	t->actual_length = bytes;
	return t;
}

/* take_completion returns a finished transfer, if the handle has one. */
static transfer *take_completion(handle *h)
{
	if (!h->gone) {
		message m;
		if (recv(h->stream, &m, 1, MSG_PEEK | MSG_DONTWAIT) < 0 && errno == EAGAIN)
			return NULL;
		if (move_all(h->stream, &m, sizeof m, false) && m.id < MAX_PENDING && h->pending[m.id] &&
		    m.payload_bytes <= (uint32_t)h->pending[m.id]->length &&
		    move_all(h->stream, h->pending[m.id]->buffer, m.payload_bytes, false)) {
			h->completed++;
			return finish(h, m.id, m.code, m.size);
		}
		h->gone = true;
	}
	for (int slot = 0; slot < MAX_PENDING; slot++)
		if (h->pending[slot])
			return finish(h, slot, TRANSFER_NO_DEVICE, 0);
	return NULL;
}

static void run_callbacks(void)
{
	for (handle *h = claimed; h;) {
		transfer *t = take_completion(h);
		if (!t) {
			h = h->next;
			continue;
		}
		in_callback = true;
		pthread_mutex_unlock(&lock);
		t->callback(t);
		pthread_mutex_lock(&lock);
		in_callback = false;
		h = claimed; /* the list may have changed meanwhile */
	}
	report_idle();
}

/* As in libusb, one thread at a time runs the callbacks of all devices, and the others wait. */
int libusb_handle_events_timeout(void *context, struct timeval *timeout)
{
	int64_t timeout_ns = timeout->tv_sec * 1000000000LL + timeout->tv_usec * 1000LL;
	pthread_mutex_lock(&lock);
	if (handling) {
		struct timespec until;
		clock_gettime(CLOCK_REALTIME, &until);
		timeout_ns += until.tv_nsec;
		until = (struct timespec){until.tv_sec + timeout_ns / 1000000000, timeout_ns % 1000000000};
		pthread_cond_timedwait(&handler_left, &lock, &until);
		pthread_mutex_unlock(&lock);
		return 0;
	}
	handling = true;
	struct pollfd watched[MAX_DEVICES + 1] = {{wake_fd, POLLIN}};
	int count = 1;
	for (handle *h = claimed; h && count <= MAX_DEVICES; h = h->next)
		if (!h->gone)
			watched[count++] = (struct pollfd){h->stream, POLLIN};
	pthread_mutex_unlock(&lock);

	poll(watched, count, timeout_ns / 1000000);
	eventfd_t wakes;
	if (watched[0].revents)
		eventfd_read(wake_fd, &wakes);

	pthread_mutex_lock(&lock);
	run_callbacks();
	handling = false;
	pthread_cond_broadcast(&handler_left);
	pthread_mutex_unlock(&lock);
	return 0;
}
