#include "vmm/loader/table_loader.h"

enum kind {
	COMMAND_ALLOCATE = 1,
	COMMAND_ADD_POINTER,
	COMMAND_ADD_CHECKSUM
};

_Static_assert(sizeof(struct table_command) == 128, "firmware reads commands of this size");

static struct table_command *append(struct table_script *script, enum kind kind, const char *file)
{
	struct table_command *command = &script->commands[script->count++];

	command->kind = kind;
	memcpy(command->file, file, strlen(file));
	return command;
}

void table_loader_allocate(struct table_script *script, const char *file, uint32_t alignment,
			   enum table_zone zone)
{
	struct table_command *command = append(script, COMMAND_ALLOCATE, file);

	command->allocate.alignment = alignment;
	command->allocate.zone = (uint8_t)zone;
}

void table_loader_add_pointer(struct table_script *script, const char *file, uint32_t offset,
			      uint8_t size, const char *target)
{
	struct table_command *command = append(script, COMMAND_ADD_POINTER, file);

	memcpy(command->pointer.target, target, strlen(target));
	command->pointer.offset = offset;
	command->pointer.size = size;
}

void table_loader_add_checksum(struct table_script *script, const char *file, uint32_t offset,
			       uint32_t start, uint32_t length)
{
	struct table_command *command = append(script, COMMAND_ADD_CHECKSUM, file);

	command->checksum.offset = offset;
	command->checksum.start = start;
	command->checksum.length = length;
}
