/* Whatever is typed, the console prints only text, leaks nothing, and comes back to its prompt. */
#include "tests/host/console_rig.h"
#include "vmm/console/terminal.h"

/* A little of it can bring a lot of output, all at the speed of the port. */
#define INPUT_MAX 512

static void boot(void)
{
	rig.interrupts_work = true;
	rig_power_on();
	rig_add_module("mullion.conf", "[vm a]\nkernel=vmlinuz\ngpu=yes\n[vm b]\nkernel=vmlinuz");
	startup_read_config();
	console_start();
}

static void check_output(void)
{
	for (size_t i = 0; i < port.seen_length; i++) {
		char byte = port.seen[i];

		assert((byte >= ' ' && byte <= '~') || (byte && strchr("\r\n\b\033", byte)));
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char leave[] = DETACH "\003\003# done\r";
	static const char end[] = "# done\r\n" PROMPT;

	if (!module_at(0))
		boot();
	startup_run_vms();
	port_forget_seen();
	port_type(data, MIN(size, INPUT_MAX));
	port_type(leave, strlen(leave));
	for (unsigned waits = 0; !strstr(port.seen, end) || ring_used(&port.typed) ||
				 terminal_consumed() != terminal_received();
	     waits++) {
		assert(waits < INPUT_MAX);
		rig_settle();
	}
	check_output();
	rig_remove_vms();
	assert(!fake_memory_used());
	return 0;
}
