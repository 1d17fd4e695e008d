#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "srhead/log.h"

#include "daemon.h"

#define EXIT_USAGE 2

static void
usage(FILE *out)
{
	fputs("usage: srheadd [-v] [-c FILE] [-s SOCKET] [-d STATE_DIR] [-u USER]\n"
	      "       srheadd -n [-c FILE] [-u USER]\n"
	      "\n"
	      "PCEP head-end for SRv6. It stays in the foreground and logs to standard error.\n"
	      "\n"
	      "  -c, --config FILE     configuration (" DEFAULT_CONFIG_FILE ")\n"
	      "  -s, --socket SOCKET   control socket (" DEFAULT_SOCKET ")\n"
	      "  -d, --state-dir DIR   what a restart needs (" DEFAULT_STATE_DIR ")\n"
	      "  -u, --user USER       when started as root, run as this user\n"
	      "  -n, --check           check the configuration and exit\n"
	      "  -v, --verbose         log at level debug, whatever the file says\n"
	      "  -h, --help            show this text\n"
	      "  -V, --version         show the version\n",
	      out);
}

static struct options
parse_options(int argc, char *argv[])
{
	static const struct option long_options[] = {
		{ "config", required_argument, NULL, 'c' },
		{ "socket", required_argument, NULL, 's' },
		{ "state-dir", required_argument, NULL, 'd' },
		{ "user", required_argument, NULL, 'u' },
		{ "check", no_argument, NULL, 'n' },
		{ "verbose", no_argument, NULL, 'v' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ NULL },
	};
	struct options options = { DEFAULT_CONFIG_FILE, DEFAULT_SOCKET, DEFAULT_STATE_DIR };
	int option;

	while ((option = getopt_long(argc, argv, "c:s:d:u:nvhV", long_options, NULL)) != -1) {
		switch (option) {
		case 'c':
			options.config_file = optarg;
			break;
		case 's':
			options.socket = optarg;
			break;
		case 'd':
			options.state_dir = optarg;
			break;
		case 'u':
			options.user = optarg;
			break;
		case 'n':
			options.check_only = true;
			break;
		case 'v':
			options.verbose = true;
			break;
		case 'h':
			usage(stdout);
			exit(EXIT_SUCCESS);
		case 'V':
			puts("srheadd " SRHEAD_VERSION);
			exit(EXIT_SUCCESS);
		default:
			usage(stderr);
			exit(EXIT_USAGE);
		}
	}
	if (optind < argc) {
		fprintf(stderr,
		        "srheadd: unexpected argument %s; a configuration file follows -c\n",
		        name_escape(name_of_string(argv[optind])).s);
		exit(EXIT_USAGE);
	}
	return options;
}

/* NULL, after saying why, if the file or a certificate that it names cannot be used. */
static struct config *
with_warnings(const struct options *options, struct config *config)
{
	VEC_FOREACH (warning, &config->warnings) {
		if (options->check_only)
			fprintf(stderr, "warning: %s\n", *warning);
		else
			log_warning("config", NULL, "%s", *warning);
	}
	return config;
}

static struct config *
load(const struct options *options)
{
	char *error = NULL;
	struct config *config = config_load(options->config_file, &error);

	if (config != NULL && (error = pcc_check_config(NULL, config)) == NULL)
		return with_warnings(options, config);
	if (options->check_only)
		fprintf(stderr, "%s\n", error);
	else
		log_error("config", NULL, "%s", error);
	free(error);
	config_free(config);
	return NULL;
}

/*
 * Fast bins only put off the merging of freed paths, and then do it in one long pause. A huge page
 * would make 2 MiB private for buffers of which little is ever touched.
 */
static void
tune_memory(void)
{
	mallopt(M_MXFAST, 0);
	prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
}

int
main(int argc, char *argv[])
{
	struct options options = parse_options(argc, argv);
	sigset_t hangup;

	/* It waits for the loop: the file may be edited just after we have read it. */
	sigemptyset(&hangup);
	sigaddset(&hangup, SIGHUP);
	sigprocmask(SIG_BLOCK, &hangup, NULL);
	signal(SIGPIPE, SIG_IGN);
	tune_memory();
	umask(S_IWGRP | S_IWOTH);
	if (options.user != NULL)
		become_user(&options);

	struct config *config = load(&options);

	if (config == NULL)
		return EXIT_FAILURE;
	if (!options.check_only)
		return daemon_run(&options, config);
	config_free(config);
	return EXIT_SUCCESS;
}
