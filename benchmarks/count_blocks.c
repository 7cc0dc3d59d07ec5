/* A plugin for QEMU 7 and 8, for instructions.py. At exit it prints a line for each block of code
 * that ran: its address, its number of instructions, and how often it ran. One thread only. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* Debian does not ship qemu-plugin.h. */
int qemu_plugin_version = 1;
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *tb, void (*)(unsigned, void *), int flags, void *);
void qemu_plugin_register_atexit_cb(uint64_t id, void (*)(uint64_t, void *), void *);
size_t qemu_plugin_tb_n_insns(const void *tb);
uint64_t qemu_plugin_tb_vaddr(const void *tb);

static struct Block {
    uint64_t address, length, runs;
    struct Block *next;
} *blocks;

static void count(unsigned processor, void *block) { ((struct Block *)block)->runs++; }

static void watch(uint64_t id, void *tb) {
    struct Block *block = malloc(sizeof *block);
    *block = (struct Block){qemu_plugin_tb_vaddr(tb), qemu_plugin_tb_n_insns(tb), 0, blocks};
    blocks = block;
    qemu_plugin_register_vcpu_tb_exec_cb(tb, count, 0, block);
}

static void report(uint64_t id, void *unused) {
    for (struct Block *x = blocks; x; x = x->next)
        printf("block %" PRIu64 " %" PRIu64 " %" PRIu64 "\n", x->address, x->length, x->runs);
    fflush(stdout);
}

int qemu_plugin_install(uint64_t id, const void *info, int count, char **arguments) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, watch);
    qemu_plugin_register_atexit_cb(id, report, NULL);
    return 0;
}
