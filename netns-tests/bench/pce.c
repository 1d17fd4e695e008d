/*
 * The load generator: `bench-pce srv6|mpls ADDRESS PORT`. It prepares its bytes before the clock
 * starts, only frames and counts while it runs, and looks into the reports afterwards.
 * Each line of input is a command, and is answered by a line of JSON.
 *
 *     accept REPORTS         a session, to the end of its synchronisation
 *     create|backup|update|delete FIRST COUNT WAY SINGLY
 *                            a burst, or one request at a time
 *     await REPORTS ROUTES   that many reports, and by when that many routes were deleted
 *     silence                the longest time without a byte from the PCC since last asked
 *
 * `accept` and `await` first answer `{}`, when they are ready for what will cause the reports.
 */
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "messages.h"

#define POLICIES_MAX (1 << 20)
#define REPORT_MAX   512 /* a guess, for the pages to touch beforehand */
#define ARENA        ((size_t)1 << 30)
#define STRIDE       256 /* items of untimed work between two looks at the socket */
#define IDLE_TIME    0.005
#define KEEPALIVE_AT 20

enum operational {
	DOWN,
	UP,
	ACTIVE,
	STATES = 8
};

struct pce {
	bool mpls;
	int listener, socket;
	double patience; /* how long the PCC may make no progress */
	double heard_at, spoke_at, silence;

	uint8_t *output, *input;
	size_t queued, sent, received, framed;

	uint32_t first_srp_id, requests;
	bool *answered;
	size_t answers, reports, markers; /* a marker ends a synchronisation */
	double progress_at;
	uint32_t *plsp_ids;
};

static uint32_t
word_at(const uint8_t *at)
{
	uint32_t word;

	memcpy(&word, at, sizeof(word));
	return ntohl(word);
}

/* Of a message or an object. */
static size_t
length_at(const uint8_t *at)
{
	size_t length = at[2] << 8 | at[3];

	if (length < 4)
		errx(1, "the PCC sent a length of %zu", length);
	return length;
}

static void
count_objects(struct pce *pce, const uint8_t *message, const uint8_t *end)
{
	for (const uint8_t *at = message + 4; at < end; at += length_at(at)) {
		if (*at == CLASS_SRP) {
			uint32_t index = word_at(at + 8) - pce->first_srp_id;

			if (index < pce->requests && !pce->answered[index]) {
				pce->answered[index] = true;
				pce->answers++;
				pce->progress_at = pce->heard_at;
			}
		} else if (*at == CLASS_LSP && message[1] == PCRPT) {
			*(word_at(at + 4) >> 12 != 0 ? &pce->reports : &pce->markers) += 1;
			pce->progress_at = pce->heard_at;
		}
	}
}

static void
hang_up(struct pce *pce)
{
	if (pce->socket >= 0)
		close(pce->socket);
	pce->socket = -1;
}

static void
receive(struct pce *pce)
{
	ssize_t length = read(pce->socket, pce->input + pce->received, ARENA - pce->received);
	double time = now();

	if (length <= 0) {
		if (length == 0 || errno != EAGAIN)
			hang_up(pce);
		return;
	}
	pce->silence = MAX(pce->silence, time - pce->heard_at);
	pce->heard_at = time;
	pce->received += length;
	while (pce->received - pce->framed >= 4) {
		const uint8_t *message = pce->input + pce->framed;
		size_t size = length_at(message);

		if (size > pce->received - pce->framed)
			break;
		count_objects(pce, message, message + size);
		pce->framed += size;
	}
}

static void
transmit(struct pce *pce)
{
	ssize_t length =
	    send(pce->socket, pce->output + pce->sent, pce->queued - pce->sent, MSG_NOSIGNAL);

	if (length > 0)
		pce->sent += length;
}

/* Moves bytes both ways, and gives whether `other` can be read. */
static bool
pump(struct pce *pce, double timeout, int other)
{
	struct pollfd fds[] = {
		{ pce->socket, POLLIN | (pce->sent < pce->queued ? POLLOUT : 0) },
		{ other, POLLIN },
	};

	poll(fds, 2, (int)(timeout * 1000));
	if (fds[0].revents & POLLOUT)
		transmit(pce);
	if (fds[0].revents & ~POLLOUT)
		receive(pce);
	return fds[1].revents != 0;
}

static bool
is_hopeless(const struct pce *pce)
{
	return pce->socket < 0 || now() - pce->progress_at > pce->patience;
}

static void
wait_for(struct pce *pce, const size_t *counter, size_t goal)
{
	while (*counter < goal && !is_hopeless(pce))
		pump(pce, 1, -1);
}

/* Forgets what came before, and takes the page faults for what will come. */
static void
begin(struct pce *pce, uint32_t requests, size_t reports)
{
	pce->first_srp_id += pce->requests;
	pce->requests = requests;
	free(pce->answered);
	pce->answered = zeroed(requests, sizeof(bool));
	for (size_t i = 0; i < reports; i += STRIDE) {
		madvise(pce->input + i * REPORT_MAX, STRIDE * REPORT_MAX, MADV_POPULATE_WRITE);
		pump(pce, 0, -1);
	}
	memmove(pce->input, pce->input + pce->framed, pce->received - pce->framed);
	pce->received -= pce->framed;
	pce->framed = pce->queued = pce->sent = 0;
	pce->answers = pce->reports = pce->markers = 0;
}

static bool
has_binding(const uint8_t *lsp)
{
	for (const uint8_t *at = lsp + 8; at < lsp + length_at(lsp);
	     at += 4 + roundup(word_at(at) & UINT16_MAX, 4))
		if (word_at(at) >> 16 == TLV_BINDING)
			return true;
	return false;
}

struct tally {
	size_t states[STATES], removed, bound, errors;
	uint32_t error;
};

/* Notes the PLSP-ID of each answer in `plsp_ids`, unless that is NULL. */
static void
tally_message(const struct pce *pce, const uint8_t *message, struct tally *tally,
              uint32_t *plsp_ids)
{
	uint32_t index = UINT32_MAX;

	for (const uint8_t *at = message + 4; at < message + length_at(message);
	     at += length_at(at)) {
		if (*at == CLASS_SRP) {
			index = word_at(at + 8) - pce->first_srp_id;
		} else if (*at == CLASS_ERROR) {
			tally->errors++;
			tally->error = word_at(at + 4) & UINT16_MAX;
		} else if (*at == CLASS_LSP && message[1] == PCRPT && word_at(at + 4) >> 12 != 0) {
			uint32_t word = word_at(at + 4);

			*(word & LSP_REMOVE ? &tally->removed : &tally->states[word >> 4 & 7]) += 1;
			tally->bound += has_binding(at);
			if (plsp_ids != NULL && index < pce->requests)
				plsp_ids[index] = word >> 12;
		}
	}
}

/* Ends the JSON object that the caller began. */
static void
conclude(struct pce *pce, uint32_t *plsp_ids)
{
	struct tally tally = { 0 };

	printf("\"ended\": %f, ", pce->progress_at);
	for (size_t at = 0, i = 1; at < pce->framed; at += length_at(pce->input + at), i++) {
		tally_message(pce, pce->input + at, &tally, plsp_ids);
		if (i % STRIDE == 0)
			pump(pce, 0, -1);
	}
	printf("\"connected\": %d, \"answers\": %zu, \"reports\": %zu, \"markers\": %zu, "
	       "\"down\": %zu, \"up\": %zu, \"active\": %zu, \"removed\": %zu, \"bound\": %zu, "
	       "\"errors\": %zu, \"error\": \"%u/%u\"}\n",
	       pce->socket >= 0, pce->answers, pce->reports, pce->markers, tally.states[DOWN],
	       tally.states[UP], tally.states[ACTIVE], tally.removed, tally.bound, tally.errors,
	       tally.error >> 8, tally.error & 0xff);
}

static void
send_singly(struct pce *pce, double *times)
{
	for (size_t i = 0; i < pce->requests && pce->answers == i; i++) {
		for (double until = now() + IDLE_TIME; now() < until;)
			pump(pce, IDLE_TIME, -1);

		double start = pce->progress_at = now();

		pce->queued += length_at(pce->output + pce->queued);
		transmit(pce);
		wait_for(pce, &pce->answers, i + 1);
		times[i] = pce->progress_at - start;
	}
}

static void
run_requests(struct pce *pce, enum verb verb, char *words)
{
	uint32_t first = take_number(&words), count = take_number(&words);
	uint32_t way = take_number(&words), singly = take_number(&words);
	uint8_t *end = pce->output;

	if ((uint64_t)first + count > POLICIES_MAX)
		errx(2, "there is room for %d policies", POLICIES_MAX);
	begin(pce, count, count);
	for (uint32_t i = 0; i < count; i++) {
		end =
		    put_request(end, &(struct request){ verb, pce->mpls, pce->first_srp_id + i,
		                                        pce->plsp_ids[first + i], first + i, way });
		if (i % STRIDE == 0)
			pump(pce, 0, -1);
	}

	double *times = zeroed(count, sizeof(*times));
	double cpu = seconds_on(CLOCK_PROCESS_CPUTIME_ID), start = pce->progress_at = now();

	if (singly) {
		send_singly(pce, times);
	} else {
		pce->queued = end - pce->output;
		transmit(pce);
		wait_for(pce, &pce->answers, count);
	}
	printf("{\"cpu\": %f, \"began\": %f, \"times\": [",
	       seconds_on(CLOCK_PROCESS_CPUTIME_ID) - cpu, start);
	for (size_t i = 0; singly && i < pce->answers; i++)
		printf("%s%f", i > 0 ? ", " : "", times[i]);
	printf("], ");
	conclude(pce, verb == CREATE ? pce->plsp_ids + first : NULL);
	free(times);
}

static void
run_accept(struct pce *pce, char *words)
{
	hang_up(pce);
	pce->received = pce->framed = 0;
	begin(pce, 0, take_number(&words));
	puts("{}");
	if (pump(pce, 6 * pce->patience, pce->listener)) {
		pce->socket = accept4(pce->listener, NULL, NULL, SOCK_NONBLOCK);
		setsockopt(pce->socket, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	}
	pce->heard_at = pce->spoke_at = pce->progress_at = now();
	pce->queued = put_open(pce->output, pce->mpls) - pce->output;
	wait_for(pce, &pce->framed, 1);
	pce->queued = put_keepalive(pce->output + pce->queued) - pce->output;
	wait_for(pce, &pce->markers, 1);
	printf("{");
	conclude(pce, NULL);
}

/* The last of the kernel's IPv6 routing statistics. Unlike a monitor, it costs a write nothing. */
static uint32_t
routes_deleted(int statistics)
{
	char text[128] = "";

	if (pread(statistics, text, sizeof(text) - 1, 0) <= 0 || strchr(text, ' ') == NULL)
		err(1, "cannot read rt6_stats");
	return strtoul(strrchr(text, ' '), NULL, 16);
}

/*
 * It looks at the kernel when the PCC speaks, which can only make the time too long. Looking every
 * 5 ms would take a twentieth of the processor from the PCC.
 */
static void
run_await(struct pce *pce, char *words)
{
	uint32_t reports = take_number(&words), routes = take_number(&words);
	int statistics = open("/proc/net/rt6_stats", O_RDONLY);
	uint32_t before = routes_deleted(statistics);

	begin(pce, 0, reports);
	puts("{}");
	pce->progress_at = now();
	while (routes_deleted(statistics) - before < routes && !is_hopeless(pce))
		pump(pce, 1, -1);
	printf("{\"moved\": %f, ", now());
	wait_for(pce, &pce->reports, reports);
	conclude(pce, NULL);
	close(statistics);
}

static void
run(struct pce *pce, char *words)
{
	static const char *const verbs[VERBS] = { "create", "backup", "update", "delete" };
	const char *command = strsep(&words, " \n");

	for (enum verb verb = CREATE; verb < VERBS; verb++) {
		if (strcmp(command, verbs[verb]) == 0) {
			run_requests(pce, verb, words);
			return;
		}
	}
	if (strcmp(command, "accept") == 0) {
		run_accept(pce, words);
	} else if (strcmp(command, "await") == 0) {
		run_await(pce, words);
	} else if (strcmp(command, "silence") == 0) {
		printf("{\"silence\": %f, \"connected\": %d}\n",
		       MAX(pce->silence, now() - pce->heard_at), pce->socket >= 0);
		pce->silence = 0;
	} else {
		errx(2, "no command '%s'", command);
	}
}

static void
keep_alive(struct pce *pce)
{
	if (pce->sent < pce->queued || now() - pce->spoke_at < KEEPALIVE_AT)
		return;
	pce->queued = put_keepalive(pce->output + pce->queued) - pce->output;
	pce->spoke_at = now();
}

static uint8_t *
new_arena(void)
{
	void *arena = mmap(NULL, ARENA, PROT_READ | PROT_WRITE,
	                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (arena == MAP_FAILED)
		err(1, "mmap");
	return arena;
}

static int
listen_on(const char *host, char *port)
{
	struct sockaddr_in address = { AF_INET, htons(take_number(&port)) };
	socklen_t length = sizeof(address);
	int listener = socket(AF_INET, SOCK_STREAM, 0);

	if (inet_pton(AF_INET, host, &address.sin_addr) != 1)
		errx(2, "'%s' is no IPv4 address", host);
	if (setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) != 0 ||
	    bind(listener, (struct sockaddr *)&address, length) != 0 || listen(listener, 1) != 0 ||
	    getsockname(listener, (struct sockaddr *)&address, &length) != 0)
		err(1, "cannot listen on %s", host);
	printf("{\"port\": %u}\n", ntohs(address.sin_port));
	return listener;
}

int
main(int argc, char *argv[])
{
	static struct pce pce = { .socket = -1, .first_srp_id = 1 };
	char line[128];

	if (argc != 4)
		errx(2, "usage: bench-pce srv6|mpls ADDRESS PORT");
	setlinebuf(stdout);
	pce.mpls = strcmp(argv[1], "mpls") == 0;
	pce.patience = pce.mpls ? 8 : 120;
	pce.output = new_arena();
	pce.input = new_arena();
	pce.plsp_ids = zeroed(POLICIES_MAX, sizeof(*pce.plsp_ids));
	pce.listener = listen_on(argv[2], argv[3]);
	for (;;) {
		do
			keep_alive(&pce);
		while (!pump(&pce, 1, STDIN_FILENO));
		if (fgets(line, sizeof(line), stdin) == NULL)
			return 0;
		run(&pce, line);
	}
}
