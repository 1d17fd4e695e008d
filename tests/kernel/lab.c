#include <errno.h>
#include <ev.h>
#include <poll.h>
#include <sched.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../src/kernel/message.h"
#include "lab.h"
#include "packet.h"
#include "srhead/log.h"

#define WAIT_ROUNDS 1000
#define WAIT_STEP   5
#define RUNS_MAX    100000

unsigned failing_sends;

/* The linker puts this between the module and libmnl. */
ssize_t __real_mnl_socket_sendto(const struct mnl_socket *socket, const void *bytes, size_t length);
ssize_t __wrap_mnl_socket_sendto(const struct mnl_socket *socket, const void *bytes, size_t length);

ssize_t
__wrap_mnl_socket_sendto(const struct mnl_socket *socket, const void *bytes, size_t length)
{
	const struct nlmsghdr *message = bytes;

	if (failing_sends == 0 || message->nlmsg_type != RTM_NEWROUTE)
		return __real_mnl_socket_sendto(socket, bytes, length);
	failing_sends--;
	errno = ENOBUFS;
	return -1;
}

void
run_ip(bool ipv6, const char *format, ...)
{
	char program[] = "ip", option[] = "-batch", input[] = "-", family[] = "-6";
	char *words[] = { program, option, input, ipv6 ? family : NULL, NULL };
	int script = memfd_create("script", MFD_CLOEXEC), status;
	posix_spawn_file_actions_t actions;
	va_list arguments;
	pid_t child;

	va_start(arguments, format);
	vdprintf(script, format, arguments);
	va_end(arguments);
	dprintf(script, "\n");
	lseek(script, 0, SEEK_SET);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, script, STDIN_FILENO);
	assert_int_equal(posix_spawnp(&child, program, &actions, NULL, words, environ), 0);
	posix_spawn_file_actions_destroy(&actions);
	close(script);
	assert_int_equal(waitpid(child, &status, 0), child);
	assert_int_equal(status, 0);
}

void
set_sysctl(const char *name, const char *value)
{
	char *path = xasprintf("/proc/sys/net/%s", name);
	FILE *file = fopen(path, "w");

	assert_non_null(file);
	fputs(value, file);
	assert_int_equal(fclose(file), 0);
	free(path);
}

static void
on_route(void *context, struct route *route)
{
	((struct lab *)context)->route_changes++;
}

static void
on_reach(void *context, void *owner)
{
	((struct lab *)context)->reach_changes++;
}

static void
on_local(void *context, const struct prefix *prefix)
{
	((struct lab *)context)->local_changes++;
}

static void
on_vrfs(void *context)
{
	((struct lab *)context)->vrf_changes++;
}

void
lab_stop(struct lab *lab)
{
	kernel_close(lab->kernel);
	lab->kernel = NULL;
}

void
lab_restart(struct lab *lab)
{
	static const struct kernel_hooks hooks = { on_route, on_reach, on_local, on_vrfs };
	char *error = NULL;

	lab_stop(lab);
	inspect_close(lab->inspector);
	lab->kernel = kernel_open(lab->loop, &lab->clock, config_for_kernel(lab->config), &error);
	lab->inspector = inspect_open(&error);
	if (error != NULL)
		fail_msg("%s", error);
	kernel_set_hooks(lab->kernel, &hooks, lab);
	lab_run(lab);
	writes(lab);
}

void
lab_configure(struct lab *lab, const char *text)
{
	char *error = NULL;
	struct config *old = lab->config;

	lab->config = config_parse("lab", text, strlen(text), &error);
	if (error != NULL)
		fail_msg("%s", error);
	if (lab->kernel != NULL)
		kernel_configure(lab->kernel, config_for_kernel(lab->config));
	if (old != NULL)
		config_free(old);
}

/* The neighbours' link addresses are nobody's, so the far ends ignore what arrives there. */
static void
build_network(void)
{
	set_sysctl("ipv6/conf/all/forwarding", "1");
	set_sysctl("ipv6/conf/default/accept_dad", "0");
	set_sysctl("ipv6/conf/all/seg6_enabled", "1");
	set_sysctl("ipv6/conf/default/seg6_enabled", "1");
	set_sysctl("ipv4/ip_forward", "1");
	set_sysctl("ipv4/conf/all/rp_filter", "0");
	set_sysctl("ipv4/conf/default/rp_filter", "0");
	ip("link add in address " ROUTER_MAC " up type veth peer name in-far\n"
	   "link add out up type veth peer name out-far\n"
	   "link add alt up type veth peer name alt-far\n"
	   "link set in-far up\nlink set out-far up\nlink set alt-far up\nlink set lo up\n"
	   "address add 2001:db8::1/128 dev lo\naddress add 192.0.2.1/32 dev lo\n"
	   "address add 2001:db8:a::1/64 dev out\naddress add 198.51.100.1/24 dev out\n"
	   "address add 2001:db8:b::1/64 dev alt\naddress add 203.0.113.1/24 dev alt\n"
	   "neighbour add 2001:db8:a::2 lladdr 02:00:00:00:00:0a dev out\n"
	   "route add fc00::/16 via 2001:db8:a::2");
}

static bool
links_are_running(struct lab *lab)
{
	static const char *const addresses[] = { "2001:db8:a::2", "2001:db8:b::2" };
	bool running = true;

	for (size_t i = 0; i < COUNT_OF(addresses); i++) {
		struct route_query query = { .destination = make_address(addresses[i]) };
		struct route_info info;

		running &= inspect_lookup(lab->inspector, &query, &info) == 0 && !info.hops[0].down;
	}
	return running;
}

static void
invoke_pending(struct ev_loop *loop)
{
	((struct lab *)ev_userdata(loop))->heard |= ev_pending_count(loop) > 0;
	ev_invoke_pending(loop);
}

int
lab_setup(void **state)
{
	if (unshare(CLONE_NEWNET) != 0)
		fail_msg("cannot make a network namespace: %s", strerror(errno));

	struct lab *lab = *state = xcalloc(1, sizeof(*lab));

	failing_sends = 0;
	lab->loop = ev_loop_new(EVFLAG_AUTO);
	ev_set_userdata(lab->loop, lab);
	ev_set_invoke_pending_cb(lab->loop, invoke_pending);
	build_network();
	lab->injector = packet_socket("in-far", false);
	lab->catcher = packet_socket("out-far", true);
	lab->listener = netlink_open();
	assert_non_null(lab->listener);
	assert_int_equal(netlink_join(lab->listener, RTNLGRP_IPV6_ROUTE), 0);
	assert_int_equal(netlink_join(lab->listener, RTNLGRP_IPV4_ROUTE), 0);
	lab_configure(lab, CONFIG);
	lab_restart(lab);
	AWAIT(lab, links_are_running(lab));
	kernel_sweep(lab->kernel);
	return 0;
}

int
lab_teardown(void **state)
{
	struct lab *lab = *state;

	lab_stop(lab);
	assert_int_equal(clock_next_due(&lab->clock), NEVER);
	inspect_close(lab->inspector);
	netlink_close(lab->listener);
	config_free(lab->config);
	ev_loop_destroy(lab->loop);
	close(lab->injector);
	close(lab->catcher);
	free(lab);
	return 0;
}

void
lab_run(struct lab *lab)
{
	for (unsigned runs = 0, idle = 0; idle < 2; runs++) {
		assert_in_range(runs, 0, RUNS_MAX);
		ev_run(lab->loop, EVRUN_NOWAIT);

		bool heard = lab->heard;

		lab->heard = false;
		clock_advance(&lab->clock, lab->clock.now);
		idle = heard || kernel_busy(lab->kernel) ? 0 : idle + 1;
		if (kernel_busy(lab->kernel))
			kernel_run(lab->kernel);
	}
}

void
lab_pass(struct lab *lab, msec_t time)
{
	msec_t end = lab->clock.now + time;

	for (lab_run(lab); lab->clock.now < end; lab_run(lab))
		clock_advance(&lab->clock, MIN(end, clock_next_due(&lab->clock)));
}

bool
lab_wait(struct lab *lab, unsigned *rounds)
{
	if (*rounds > 0)
		poll(NULL, 0, WAIT_STEP);
	lab_run(lab);
	return ++*rounds < WAIT_ROUNDS;
}

struct route *
want_in(struct lab *lab, uint32_t table, const char *text, enum route_action action,
        const char *lists)
{
	struct prefix prefix = make_prefix(text);
	struct route *route = route_get(lab->kernel, table, &prefix);
	struct encap *encap = lists != NULL ? make_encap(lists) : NULL;

	route_want(lab->kernel, route, action, encap, lab, 0);
	encap_release(encap);
	return route;
}

struct route *
want(struct lab *lab, const char *prefix, const char *lists)
{
	return want_in(lab, RT_TABLE_MAIN, prefix, ROUTE_ENCAP, lists);
}

struct route *
install(struct lab *lab, const char *prefix, const char *lists)
{
	struct route *route = want(lab, prefix, lists);

	lab_run(lab);
	assert_int_equal(route_state(route), ROUTE_INSTALLED);
	return route;
}

struct words {
	char s[4096];
	struct prefix prefix;
};

PRINTF(2, 3) static void add_word(struct words *words, const char *format, ...);

static void
add_word(struct words *words, const char *format, ...)
{
	size_t used = strlen(words->s);
	va_list arguments;

	if (used > 0 && used + 1 < sizeof(words->s))
		words->s[used++] = ' ';
	va_start(arguments, format);
	vsnprintf(words->s + used, sizeof(words->s) - used, format, arguments);
	va_end(arguments);
}

static void
add_write(void *context, const struct nlmsghdr *message)
{
	struct route_info info;

	if (message_decode(message, &info) && info.protocol == ROUTE_PROTOCOL)
		add_word(context, "%c%u", message->nlmsg_type == RTM_NEWROUTE ? '+' : '-',
		         info.metric);
}

const char *
writes(struct lab *lab)
{
	static struct words words;
	int error;

	words.s[0] = '\0';
	while ((error = netlink_read(lab->listener, add_write, &words)) != EAGAIN) {
		if (error != 0)
			add_word(&words, "lost");
	}
	return words.s;
}

static void
add_route(void *context, const struct route_info *info)
{
	struct words *words = context;

	if (prefix_compare(&info->prefix, &words->prefix) == 0)
		add_word(words, "%s/%u", route_protocol_name(info->protocol).s, info->metric);
}

const char *
routes_to(struct lab *lab, const char *prefix)
{
	static struct words words;

	words = (struct words){ .prefix = make_prefix(prefix) };
	assert_int_equal(inspect_routes(lab->inspector, 0, add_route, &words), 0);
	return words.s;
}

static void
count_route(void *context, const struct route_info *info)
{
	++*(size_t *)context;
}

size_t
own_routes(struct lab *lab)
{
	size_t count = 0;

	assert_int_equal(inspect_routes(lab->inspector, ROUTE_PROTOCOL, count_route, &count), 0);
	return count;
}

const char *
path_to(struct lab *lab, const char *destination)
{
	static struct words words;
	struct caught caught;

	words.s[0] = '\0';
	if (forward(lab, destination, NULL, 0, &caught)) {
		for (size_t i = 0; i < caught.sid_count; i++)
			add_word(&words, "%s", sid_text(&caught.sids[i]).s);
	}
	return words.s;
}

/* An argument picks tests by a pattern. */
int
main(int argc, char **argv)
{
	const struct test_group *groups[] = { &route_tests, &repair_tests, &watch_tests,
		                              &system_tests };
	int failed = 0;

	if (argc > 1)
		cmocka_set_test_filter(argv[1]);
	else
		log_set_level(LOG_CRIT);
	for (size_t i = 0; i < COUNT_OF(groups); i++)
		failed += _cmocka_run_group_tests("kernel", groups[i]->tests, groups[i]->count,
		                                  NULL, NULL);
	return failed != 0;
}
