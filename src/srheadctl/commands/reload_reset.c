/* reload, reset pce: the daemon does it, and silence is success. */
#include "../ctl.h"

enum status
run_order(struct ctl *ctl)
{
	json_t *request = request_of(ctl, ctl->command->name, ctl->command->options);

	return print_outcome(ctl, ask(ctl, request, NULL, NULL));
}
