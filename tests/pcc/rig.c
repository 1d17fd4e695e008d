#include <errno.h>
#include <ev.h>
#include <ftw.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "srhead/log.h"

#include "rig.h"

#define TURNS_MAX 100000

static struct config *
parse(const struct rig *rig, const char *rest, const char *pce)
{
	char *error, *text = xasprintf("headend " RIG_HEADEND "\n%s\n"
	                               "pce main { address 127.0.0.1; port %u\n%s\n}\n",
	                               rest, rig->ends[0].port, pce);
	struct config *config = config_parse(NULL, text, strlen(text), &error);

	if (config == NULL)
		fatal("%s in %s", error, text);
	free(text);
	return config;
}

static void
listen_on_loopback(struct rig_end *end)
{
	struct sockaddr_in address = { .sin_family = AF_INET,
		                       .sin_addr = { htonl(INADDR_LOOPBACK) } };
	socklen_t length = sizeof(address);

	end->listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
	if (bind(end->listener, (struct sockaddr *)&address, length) != 0 ||
	    listen(end->listener, 8) != 0 ||
	    getsockname(end->listener, (struct sockaddr *)&address, &length) != 0)
		fatal("cannot listen: %m");
	end->fd = -1;
	end->port = ntohs(address.sin_port);
}

static void
start(struct rig *rig)
{
	rig->liveness = liveness_new(rig->loop, &rig->clock, config_for_liveness(rig->config));
	rig->policies = policy_db_new(rig->kernel, rig->liveness, config_for_policies(rig->config));
	rig->pcc = pcc_new(
	    &(struct pcc_context){ rig->loop, &rig->clock, rig->kernel, rig->policies, rig->store },
	    rig->config);
	rig_settle(rig);
	kernel_sweep(rig->kernel);
	rig_settle(rig);
}

/* A reset leaves no connection in TIME-WAIT, of which a fuzzer would make too many. */
static void
reset_connection(int fd)
{
	setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){ .l_onoff = 1 },
	           sizeof(struct linger));
	close(fd);
}

static void
hang_up(struct rig_end *end)
{
	if (end->fd >= 0)
		reset_connection(end->fd);
	end->fd = -1;
	end->input.length = 0;
}

/* Also one that waits to be accepted, whose Open may be out of date. */
static void
hang_up_all(struct rig_end *end)
{
	hang_up(end);
	for (int fd; (fd = accept(end->listener, NULL, NULL)) >= 0;)
		reset_connection(fd);
}

static void
stop(struct rig *rig)
{
	for (struct rig_end *end = rig->ends; end < rig->ends + RIG_PCES; end++)
		hang_up_all(end);
	pcc_free(rig->pcc);
	policy_db_free(rig->policies);
	liveness_free(rig->liveness);
}

struct rig *
rig_new(const char *config, const char *pce)
{
	struct rig *rig = xmalloc(sizeof(*rig));
	char *error;

	*rig = (struct rig){
		.loop = ev_loop_new(EVBACKEND_POLL),
		.directory = "/tmp/srhead-rig-XXXXXX",
		.decoder = pcep_decoder_new(),
	};
	log_set_level(getenv("SRHEAD_TEST_LOG") != NULL ? LOG_DEBUG : LOG_CRIT);
	for (struct rig_end *end = rig->ends; end < rig->ends + RIG_PCES; end++)
		listen_on_loopback(end);
	if (mkdtemp(rig->directory) == NULL)
		fatal("cannot make a directory: %m");
	if ((rig->store = store_open(rig->directory, &error)) == NULL)
		fatal("%s", error);
	rig->config = parse(rig, config, pce);
	rig->kernel = kernel_open(rig->loop, &rig->clock, config_for_kernel(rig->config), &error);
	start(rig);
	return rig;
}

static int
remove_entry(const char *path, const struct stat *status, int kind, struct FTW *position)
{
	return remove(path);
}

void
rig_free(struct rig *rig)
{
	stop(rig);
	kernel_close(rig->kernel);
	store_close(rig->store);
	nftw(rig->directory, remove_entry, 1, FTW_DEPTH | FTW_PHYS);
	for (struct rig_end *end = rig->ends; end < rig->ends + RIG_PCES; end++) {
		close(end->listener);
		buffer_free(&end->input);
	}
	config_free(rig->config);
	pcep_decoder_free(rig->decoder);
	ev_loop_destroy(rig->loop);
	free(rig);
}

bool
rig_reload(struct rig *rig, const char *config, const char *pce)
{
	struct config *old = rig->config, *new = parse(rig, config, pce);
	char *refusal = pcc_check_config(rig->pcc, new);

	if (refusal != NULL) {
		free(refusal);
		config_free(new);
		return false;
	}
	rig->config = new;
	kernel_configure(rig->kernel, config_for_kernel(rig->config));
	liveness_configure(rig->liveness, config_for_liveness(rig->config));
	policy_db_configure(rig->policies, config_for_policies(rig->config));
	pcc_configure(rig->pcc, rig->config);
	config_free(old);
	rig_settle(rig);
	return true;
}

void
rig_restart(struct rig *rig)
{
	stop(rig);
	fake_restart(rig->kernel);
	start(rig);
}

void
rig_restart_with(struct rig *rig, const char *config, const char *pce)
{
	struct config *old = rig->config;

	stop(rig);
	rig->config = parse(rig, config, pce);
	kernel_configure(rig->kernel, config_for_kernel(rig->config));
	config_free(old);
	fake_restart(rig->kernel);
	start(rig);
}

void
rig_reset(struct rig *rig)
{
	char *error;

	stop(rig);
	store_clear_all(rig->store);
	store_commit(rig->store);
	kernel_close(rig->kernel);
	rig->kernel = kernel_open(rig->loop, &rig->clock, config_for_kernel(rig->config), &error);
	start(rig);
}

/* All that the daemon sends must decode. */
static void
deliver(struct rig *rig, struct rig_end *end)
{
	struct cursor rest = cursor_over(end->input.data, end->input.length);

	for (;;) {
		struct cursor header = rest;
		size_t length = cursor_u32(&header) & UINT16_MAX;
		const char *why;

		if (header.failed || length > rest.left)
			break;

		const struct pcep_message *message =
		    pcep_decode(rig->decoder, cursor_take(&rest, length).at, length, &why);

		if (message == NULL) {
			fprintf(stderr, "the daemon sent a malformed message: %s\n", why);
			abort();
		}
		rig->hearer = (size_t)(end - rig->ends);
		if (rig->on_message != NULL)
			rig->on_message(rig->context, message);
	}
	buffer_consume(&end->input, end->input.length - rest.left);
}

/* Gives whether anything came. */
static bool
receive(struct rig *rig, struct rig_end *end)
{
	uint8_t bytes[16384];
	ssize_t length = end->fd >= 0 ? recv(end->fd, bytes, sizeof(bytes), MSG_DONTWAIT) : 0;

	if (length > 0) {
		buffer_put(&end->input, bytes, (size_t)length);
		deliver(rig, end);
	} else if (length == 0 || errno != EAGAIN) {
		hang_up(end);
	}
	return length > 0;
}

static bool
has_unsent(const struct rig_end *end)
{
	int unsent = 0;

	return end->fd >= 0 && ioctl(end->fd, SIOCOUTQNSD, &unsent) == 0 && unsent > 0;
}

/* A message can take a few quiet turns to pass through the socket and the session's hooks. */
void
rig_settle(struct rig *rig)
{
	for (int turn = 0, quiet = 0; quiet < 4; turn++) {
		if (turn == TURNS_MAX) {
			fprintf(stderr, "the daemon does not come to rest\n");
			abort();
		}
		ev_run(rig->loop, EVRUN_NOWAIT);
		clock_advance(&rig->clock, rig->clock.now);

		bool busy = pcc_run(rig->pcc);

		for (struct rig_end *end = rig->ends; end < rig->ends + RIG_PCES; end++)
			busy |= receive(rig, end) || has_unsent(end);
		quiet = busy ? 0 : quiet + 1;
	}
}

void
rig_wait(struct rig *rig, msec_t time)
{
	msec_t end = rig->clock.now + time;

	while (rig->clock.now < end) {
		clock_advance(&rig->clock,
		              MIN(MAX(clock_next_due(&rig->clock), rig->clock.now + 1), end));
		rig_settle(rig);
	}
}

void
rig_accept(struct rig *rig)
{
	struct rig_end *end = &rig->ends[rig->speaker];

	hang_up(end);
	for (int step = 0; (end->fd = accept(end->listener, NULL, NULL)) < 0; step++) {
		if (step == 1000)
			fatal("the daemon does not connect");
		rig_wait(rig, 100);
	}
	setsockopt(end->fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	rig_settle(rig);
}

void
rig_write(struct rig *rig, const void *data, size_t length)
{
	struct rig_end *end = &rig->ends[rig->speaker];
	struct cursor rest = cursor_over(data, length);

	while (rest.left > 0 && end->fd >= 0) {
		ssize_t sent = send(end->fd, rest.at, rest.left, MSG_DONTWAIT | MSG_NOSIGNAL);

		cursor_take(&rest, (size_t)MAX(sent, 0));
		rig_settle(rig);
	}
}

void
rig_send(struct rig *rig, enum pcep_message_type type, const struct pcep_item *item)
{
	struct buffer out = { 0 };

	pcep_encode(&out, &(struct pcep_message){ .type = type, .items = item, .item_count = 1 });
	rig_write(rig, out.data, out.length);
	buffer_free(&out);
}

/* Without timers, so that a test can let hours pass. */
struct pcep_open
rig_full_open(void)
{
	return (struct pcep_open){
		.stateful = true,
		.update = true,
		.instantiation = true,
		.color = true,
		.has_pst_list = true,
		.srv6 = true,
		.pcecc = true,
		.association = true,
		.policy_capability = true,
		.priority = true,
		.invalidation = true,
		.stateless = true,
		.multipaths = LISTS_MAX,
		.weights = true,
	};
}

struct peer *
rig_peer(struct rig *rig, size_t end)
{
	struct peer *peer;

	for (size_t i = 0; (peer = pcc_peer(rig->pcc, i)) != NULL; i++)
		if (peer->config->port == rig->ends[end].port)
			break;
	return peer;
}

void
rig_connect(struct rig *rig, const struct pcep_open *open)
{
	struct buffer out = { 0 };

	rig_accept(rig);
	pcep_encode(&out, &(struct pcep_message){ .type = PCEP_OPEN, .open = open });
	pcep_encode(&out, &(struct pcep_message){ .type = PCEP_KEEPALIVE });
	rig_write(rig, out.data, out.length);
	buffer_free(&out);
	for (unsigned waited = 0;
	     waited < RIG_PATIENCE && !rig_peer(rig, rig->speaker)->synchronised; waited++) {
		usleep(1000);
		rig_settle(rig);
	}
	if (!rig_peer(rig, rig->speaker)->synchronised)
		fatal("no session: %s",
		      session_status(rig_peer(rig, rig->speaker)->session)->why_down);
}

void
rig_disconnect(struct rig *rig)
{
	hang_up_all(&rig->ends[rig->speaker]);
	rig_settle(rig);
}
