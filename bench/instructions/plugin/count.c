// A QEMU plugin that counts the guest's instructions. At exit it writes, for each
// translated block, its address and the instructions executed in it, to the file
// that is its argument: -plugin count.so,out=FILE.
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// Debian ships no qemu-plugin.h. This is version 1 of the interface, as in QEMU 7.
int qemu_plugin_version = 1;
struct qemu_plugin_tb;
uint64_t qemu_plugin_tb_vaddr(const struct qemu_plugin_tb *);
size_t qemu_plugin_tb_n_insns(const struct qemu_plugin_tb *);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t, struct qemu_plugin_tb *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct qemu_plugin_tb *, void (*)(unsigned, void *), int flags, void *);
void qemu_plugin_register_atexit_cb(uint64_t id, void (*)(uint64_t, void *), void *);

struct block {
	uint64_t address, instructions;
	_Atomic uint64_t runs;
	struct block *next;
};

static struct block *_Atomic blocks;

static void count(unsigned cpu, void *block) { ((struct block *)block)->runs++; }

static void watch(uint64_t id, struct qemu_plugin_tb *translated) {
	struct block *b = calloc(1, sizeof *b);
	if (!b)
		abort();
	b->address = qemu_plugin_tb_vaddr(translated);
	b->instructions = qemu_plugin_tb_n_insns(translated);
	b->next = atomic_exchange(&blocks, b);
	qemu_plugin_register_vcpu_tb_exec_cb(translated, count, 0, b);
}

static void report(uint64_t id, void *out) {
	for (struct block *b = blocks; b; b = b->next)
		fprintf(out, "%" PRIu64 " %" PRIu64 "\n", b->address, b->runs * b->instructions);
	fclose(out);
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
	FILE *out = argc == 1 && !strncmp(argv[0], "out=", 4) ? fopen(argv[0] + 4, "w") : NULL;
	if (!out)
		return 1;
	qemu_plugin_register_vcpu_tb_trans_cb(id, watch);
	qemu_plugin_register_atexit_cb(id, report, out);
	return 0;
}
