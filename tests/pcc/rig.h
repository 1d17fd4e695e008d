/*
 * The daemon's modules over the kernel's test double, with the test as their PCE on a loopback
 * socket. Time passes only when the test says so. Whatever goes wrong here ends the process.
 */
#ifndef TESTS_RIG_H
#define TESTS_RIG_H

#include "srhead/pcc.h"

#include "../policy/fake_kernel.h"

#define RIG_HEADEND "2001:db8::1"

#define RIG_PCES     2
#define RIG_PATIENCE 10000 /* milliseconds of real time that TCP may take */

/* A PCE's end of its connection. */
struct rig_end {
	int listener, fd; /* `fd` is -1 without a connection */
	uint16_t port;
	struct buffer input;
};

struct rig {
	struct ev_loop *loop;
	struct clock clock;
	struct config *config;
	struct kernel *kernel;
	struct store *store;
	struct liveness *liveness;
	struct policy_db *policies;
	struct pcc *pcc;

	char directory[32];
	struct rig_end ends[RIG_PCES]; /* the first is "main"; a test may configure the other */
	size_t speaker;                /* the end that connects, writes and disconnects */
	size_t hearer;                 /* the end that `on_message` is called for */
	struct pcep_decoder *decoder;
	void (*on_message)(void *context, const struct pcep_message *message); /* may be NULL */
	void *context;
};

/* A configuration is given without the head-end; `pce` is what goes into the PCE's block. */
struct rig *rig_new(const char *config, const char *pce);
void rig_free(struct rig *rig);
bool rig_reload(struct rig *rig, const char *config, const char *pce); /* false if refused */
void rig_restart(struct rig *rig); /* the store and the routes stay; the session does not */
void rig_reset(struct rig *rig);   /* as after a reboot, but quicker than a new rig */
void rig_restart_with(struct rig *rig, const char *config, const char *pce);

struct peer *rig_peer(struct rig *rig, size_t end); /* NULL if it is not configured */
void rig_accept(struct rig *rig); /* a connection on which the PCE has said nothing */
void rig_connect(struct rig *rig, const struct pcep_open *open);
void rig_disconnect(struct rig *rig);
struct pcep_open rig_full_open(void); /* with every capability */

void rig_write(struct rig *rig, const void *data, size_t length);
void rig_send(struct rig *rig, enum pcep_message_type type, const struct pcep_item *item);
void rig_settle(struct rig *rig); /* until nothing more happens without time passing */
void rig_wait(struct rig *rig, msec_t time);

#endif
