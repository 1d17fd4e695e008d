/* Each mistake is named, at the place where it is. */
#include "support.h"

/* In `text`, a "^" stands before the character that the error points at. */
struct mistake {
	const char *text, *cause;
};

#define IN_PCE(text)       HEAD "pce a { address 2001:db8::100; " text " }"
#define PIN                "fingerprint abababababababababababababababababababababababababababababababab; "
#define IN_TLS(text)       IN_PCE("tls { certificate c; key k; " text " }")
#define IN_POLICY(text)    HEAD LOCATOR PCE "policy p { color 1\n" text " }\n"
#define IN_CANDIDATE(text) IN_POLICY("candidate a { " text " }")
#define IN_DYNAMIC(text)   IN_CANDIDATE("dynamic { " text " }")

static void
check_mistake(const char *marked, const char *cause)
{
	const char *mark = strchr(marked, '^');
	unsigned line = 1, column = 1;

	assert_non_null(mark);
	for (const char *c = marked; c < mark; c++) {
		line += *c == '\n';
		column = *c == '\n' ? 1 : column + 1;
	}

	char *text = xasprintf("%.*s%s", (int)(mark - marked), marked, mark + 1);
	char *where = xasprintf("%u:%u", line, column);

	refused(text, where, cause);
	free(text);
	free(where);
}

#define CHECK_ALL(mistakes)                                                                        \
	for (size_t i = 0; i < COUNT_OF(mistakes); i++)                                            \
	check_mistake((mistakes)[i].text, (mistakes)[i].cause)

static void
broken_syntax_is_named(void **state)
{
	static const struct mistake mistakes[] = {
		{ "^", "needs \"headend\"" },
		{ HEAD "^pce a {\naddress ::1\n", "add the missing \"}\"" },
		{ HEAD "^}", "closes no block" },
		{ HEAD "compress; ^{ }", "no statement stands before" },
		{ HEAD "^max-sids 3 { }", "takes no block" },
		{ HEAD "pce ^\"a {", "quote is not closed" },
		{ HEAD "pce a^\\b", "a backslash belongs" },
		{ HEAD "pce \"a^\\n\"", "unknown escape" },
		{ HEAD "pce \"a^\\x00\"", "unknown escape" },
		{ HEAD "pce ^\"\"", "not empty quotes" },
		{ HEAD "^max-sids", "expected a number after \"max-sids\"" },
		{ HEAD "max-sids 3 ^log-level info", "a statement ends with \";\"" },
		{ HEAD "pce a ^address ::1", "goes between \"{\" and \"}\"" },
		{ HEAD "route-protocol ^0", "from 1 to 255" },
		{ HEAD "route-protocol ^187", "zebra removes" },
		{ HEAD "max-sids ^= 3", "without \"=\"" },
		{ HEAD "^max-sids=3", "without \"=\"" },
		{ HEAD "^// note", "a comment starts with \"#\"" },
		{ HEAD "max-sids 3 ^// note", "a comment starts with \"#\"" },
		{ IN_CANDIDATE("segments fc00::1\n^fc00::2"), "end that with a backslash" },
		{ HEAD "^port 5", "belongs in a pce block, not at the top level" },
		{ HEAD "pce a { address ::1\n^policy p {",
		  "does the block at line 2 lack its \"}\"?" },
		{ HEAD "include ^*.conf", "not from a file" },
		{ IN_PCE("tcp-md5 key-file ^k"), "not from a file" },
	};

	CHECK_ALL(mistakes);
}

static void
a_typo_gets_the_likely_word(void **state)
{
	static const struct mistake mistakes[] = {
		{ "^haedend ::1", "did you mean \"headend\"?" },
		{ HEAD "^MAX_SIDS 3", "did you mean \"max-sids\"?" },
		{ HEAD "^drop-on-invalid", "did you mean \"drop-upon-invalid\"?" },
		{ HEAD "log-level ^warn", "did you mean \"warning\"?" },
		{ HEAD "pce a { ^adress ::1 }", "in a pce block; did you mean \"address\"?" },
		{ IN_TLS("^cert c"), "did you mean \"certificate\"?" },
		{ IN_POLICY("^colour 1"), "did you mean \"color\"?" },
		{ IN_CANDIDATE("segments ^nod 2001:db8::1"), "did you mean \"node\"?" },
		{ HEAD "steer ::/0 color 1 ^endpont ::1", "did you mean \"endpoint\"?" },
		{ HEAD "sid fc00::1 ^adjacent ::1 ::2", "did you mean \"adjacency\"?" },
		{ HEAD "sid fc00::1 node ::1 behavior ^EndDT46", "did you mean \"End.DT46\"?" },
		{ HEAD "steer ^10.1.2.3/8 color 1", "did you mean \"10.0.0.0/8\"?" },
	};
	char *error;

	CHECK_ALL(mistakes);
	assert_null(config_parse("a.conf", "zebra", 5, &error));
	assert_string_equal(error, "a.conf:1:1: \"zebra\" is not a statement at the top level");
	free(error);
}

static void
a_bad_value_is_named(void **state)
{
	static const struct mistake mistakes[] = {
		{ HEAD "max-sids ^0", "from 1 to 127, not \"0\"" },
		{ HEAD "max-sids ^128", "from 1 to 127" },
		{ HEAD "max-sids ^-1", "from 1 to 127" },
		{ HEAD "max-sids ^0x", "from 1 to 127" },
		{ HEAD "max-sids ^18446744073709551617", "from 1 to 127" },
		{ HEAD "state-timeout ^10m", "of seconds (or \"infinity\")" },
		{ HEAD "compress ^yes", "expected off or on" },
		{ HEAD "^encapsulation", "expected full or reduced" },
		{ HEAD "underlay-interface ^eth0, eth1", "not commas" },
		{ "headend ^router1", "names are not looked up" },
		{ "headend ^2001:db8::1/128", "leave out the prefix length" },
		{ "headend ^192.0.2.010", "without leading zeros" },
		{ "headend ^192.0.2.1:4189", "without brackets or a port" },
		{ "headend ^fe80::1%eth0", "zone" },
		{ "headend ^0.0.0.0", "unspecified" },
		{ "headend ^224.0.0.1", "multicast" },
		{ "headend ^255.255.255.255", "broadcast" },
		{ "headend ^::ffff:192.0.2.1", "IPv4-mapped" },
		{ HEAD "tunnel-source ^192.0.2.1", "is IPv4" },
		{ IN_PCE("port ^65536"), "from 1 to 65535" },
		{ IN_PCE("keepalive ^256"), "of seconds from 0 to 255" },
		{ IN_PCE("vrf ^sixteen-letters!"), "at most 15 bytes" },
		{ IN_TLS("fingerprint ^ab:cd"), "64 hexadecimal digits" },
		{ IN_TLS(PIN PIN PIN PIN "fingerprint ^00"), "at most 4 fingerprints" },
		{ IN_TLS("min-version ^1.1"), "expected 1.2 or 1.3" },
		{ HEAD "policy p { color ^0 }", "from 1 to 4294967295" },
		{ HEAD "policy p { color ^4294967296 }", "from 1 to 4294967295" },
		{ IN_POLICY("endpoint ^ff02::1"), "multicast" },
		{ IN_CANDIDATE("segments ^192.0.2.1"),
		  "expected a SID, but \"192.0.2.1\" is IPv4" },
		{ IN_CANDIDATE("segments fc00::1 ^ff02::1"), "is multicast" },
		{ IN_CANDIDATE("segments ^fe80::1"), "is link-local" },
		{ IN_CANDIDATE("segments ^::"), "is the unspecified address" },
		{ IN_CANDIDATE("segments ^fc00::1, fc00::2"), "not commas" },
		{ IN_CANDIDATE("segments node ^192.0.2.1"), "is IPv4" },
		{ IN_CANDIDATE("segments ^adjacency fe80::1 fe80::2"), "add \"interface N\"" },
		{ IN_DYNAMIC("bandwidth ^10Mbps"), "bits a second" },
		{ IN_DYNAMIC("bandwidth ^1.000"), "bits a second" },
		{ IN_DYNAMIC("bandwidth ^1001T"), "bits a second" },
		{ IN_DYNAMIC("bandwidth ^nan"), "bits a second" },
		{ IN_DYNAMIC("bound delay ^5ms"), "of microseconds" },
		{ IN_POLICY("liveness { interval ^9 }"), "of milliseconds from 10" },
		{ HEAD "liveness color 9 to ^8", "from 9 to" },
		{ HEAD "^liveness { }", "expected default or color" },
		{ HEAD "steer ^10.0.0.0/33 color 1", "more than 32" },
		{ HEAD "steer ^10.0.0.0/ color 1", "expected a prefix" },
		{ HEAD "steer ^fe80::/64 color 1", "link-local" },
		{ HEAD "steer ::/0 color 1 table ^0", "from 1 to" },
		{ HEAD "steer ::/0 color 1 table ^255", "local addresses" },
		{ HEAD "steer ::/0 color 1 table ^local", "local addresses" },
		{ HEAD "sid fc00::1 node ::1 ^structure 64 32 32 1", "129 bits" },
		{ HEAD "sid fc00::1 node ::1 behavior ^65536", "up to 65535" },
		{ HEAD "locator ^10.0.0.0/8", "an IPv6 prefix" },
		{ HEAD "locator ^fc00::1", "room for a function" },
		{ HEAD LOCATOR "function-bits ^33", "from 1 to 32" },
		{ HEAD LOCATOR "binding-sid-range 9 ^8", "ends before it starts" },
	};

	CHECK_ALL(mistakes);
}

static void
a_duplicate_says_where_the_first_is(void **state)
{
	static const struct mistake mistakes[] = {
		{ HEAD "^headend ::2", "headend is given twice; the first is at line 1" },
		{ IN_POLICY("compress\n^compress off"), "the first is at line 5" },
		{ HEAD "locator fc00::/32 function-bits 8\n^function-bits 8",
		  "the first is at line 2" },
		{ HEAD PCE "pce ^main { address ::2 }",
		  "\"main\" is given twice; the first is at line 2" },
		{ HEAD PCE "pce b { ^address 2001:DB8::0100 }",
		  "port 4189; the first is at line 2" },
		{ IN_POLICY("") "policy ^p { color 2 }", "given twice; the first is at line 4" },
		{ IN_POLICY("") "^policy q { color 1; endpoint :: }",
		  "the first is \"p\" at line 4" },
		{ IN_POLICY("candidate a { dynamic }\ncandidate ^a"),
		  "twice; the first is at line 5" },
		{ IN_POLICY("candidate a-b { dynamic }") "policy p-a { candidate ^b }",
		  "symbolic name \"p-a-b\" in PCEP; the first is at line 5" },
		{ IN_POLICY("candidate a { dynamic }\ncandidate b { dynamic; ^discriminator "
		            "0xe40c292c }"),
		  "the first is \"a\" at line 5" },
		{ IN_CANDIDATE(
		      "dynamic; binding-sid fc00:0:1::b") "policy q { binding-sid ^fc00:0:1::b }",
		  "in two policies; the first is \"p\" at line 5" },
		{ IN_POLICY("binding-sid fc00:0:1::b ^fc00:0:1::b"), "twice in this statement" },
		{ IN_DYNAMIC("bound te 1\nbound ^te 2"), "the first is at line 5" },
		{ HEAD "steer ::/0 color 1\n^steer ::/0 color 2 table 254",
		  "the first is at line 2" },
		{ HEAD "steer ::/0 color 1 vrf a\n^steer ::/0 color 2 vrf a",
		  "the first is at line 2" },
		{ HEAD "steer ::/0 color 1 ^color 2", "twice in this statement" },
		{ HEAD "sid fc00::1 node ::1\n^sid fc00::1 node ::2", "the first is at line 2" },
		{ HEAD "liveness default\n^liveness default", "at line 2 comes first" },
		{ HEAD "liveness color 1 to 9\n^liveness color 5", "at line 2 comes first" },
	};

	CHECK_ALL(mistakes);
}

static void
what_is_missing_or_contradicts_is_named(void **state)
{
	static const struct mistake mistakes[] = {
		{ HEAD "^pce a", "needs \"address\"" },
		{ IN_PCE("^source-address 192.0.2.1"), "must be IPv6" },
		{ IN_PCE("^dead-timer 29"), "less than keepalive 30" },
		{ IN_PCE("^pce-allocation"), "needs a \"pce-binding-sid-range\"" },
		{ IN_PCE("^tls { key k; ca c }"), "needs \"certificate\"" },
		{ IN_PCE("^tls { certificate c; ca c }"), "needs \"key\"" },
		{ IN_PCE("^tls { certificate c; key k }"), "needs \"ca\" or \"fingerprint\"" },
		{ IN_TLS("^crl r; fingerprint "
		         "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"),
		  "needs the \"ca\"" },
		{ HEAD "redelegation-timeout 9\n^state-timeout 8",
		  "redelegation-timeout at line 2" },
		{ HEAD "^policy p { }", "needs \"color\"" },
		{ IN_POLICY("^candidate a"), "needs \"segments\"" },
		{ IN_CANDIDATE("^segment-list { weight 2 }"), "needs \"segments\"" },
		{ IN_CANDIDATE("segments fc00::1; ^dynamic"), "not both" },
		{ HEAD "policy p { color 1; candidate a { ^dynamic } }", "needs a \"pce\"" },
		{ IN_DYNAMIC("^exclude-any 3; include-all 1"), "no link can match" },
		{ IN_DYNAMIC("^exclude-any 3; include-any 2"), "no link can match" },
		{ IN_POLICY("^binding-sid fc00:0:1::b"), "it has none" },
		{ IN_POLICY("binding-sid ^pce"), "belongs in a candidate block" },
		{ IN_CANDIDATE("dynamic; binding-sid ^pce"),
		  "needs a pce with \"pce-allocation\"" },
		{ IN_CANDIDATE("dynamic; binding-sid ^fc00:0:2::b"),
		  "outside the locator fc00:0:1::/48" },
		{ IN_CANDIDATE("dynamic; binding-sid ^fc00:0:1::"), "the locator itself" },
		{ IN_CANDIDATE("dynamic; binding-sid ^fc00:0:1:9::") "pce-binding-sid-range 1 9",
		  "in the pce-binding-sid-range at line 6" },
		{ HEAD PCE "policy p { color 1; candidate a { dynamic; binding-sid ^fc00::1 } }",
		  "needs a \"locator\"" },
		{ HEAD "^binding-sid-range 1 2", "needs a \"locator\"" },
		{ HEAD "^locator fc00::/120", "set function-bits to at most 8" },
		{ HEAD "locator fc00::/64 ^format usid-f3216", "is a /48, not a /64" },
		{ HEAD USID_LOCATOR "^block-bits 40", "a block of 32 bits" },
		{ HEAD USID_LOCATOR "^function-bits 8", "at least 16 bits" },
		{ HEAD USID_LOCATOR "^binding-sid-range 0xdfff 0xffff", "begins below 0xe000" },
		{ HEAD USID_LOCATOR "^pce-binding-sid-range 1 5", "packets in transit" },
		{ HEAD USID_LOCATOR "policy p { color 1; candidate c { segments fc00::1; "
		                    "binding-sid ^fc00:0:1:b:: } }",
		  "packets in transit" },
		{ HEAD LOCATOR "^locator fc00:0:1::/48", "given twice" },
		{ HEAD LOCATOR "^locator fc00::/32", "overlaps the locator at line 2" },
		{ HEAD "locator fc00::/48 color 1 to 9\nlocator fc01::/48 ^color 9 to 20",
		  "color 9 has a locator already" },
		{ IN_POLICY("locator ^fc00:0:1::/64"), "is not a locator of this router" },
		{ HEAD LOCATOR "^block-bits 49", "only 48 bits" },
		{ HEAD LOCATOR "^binding-sid-range 1 0x10000", "beyond 0xffff" },
		{ HEAD LOCATOR "^pce-binding-sid-range 1 0x10000", "beyond 0xffff" },
		{ HEAD LOCATOR "^binding-sid-range 1 5; pce-binding-sid-range 5 9", "overlaps" },
		{ HEAD "^steer fc00:0:1:5::/64 color 1\n" LOCATOR, "inside the locator" },
		{ HEAD "^steer ::/0", "needs \"color\"" },
		{ HEAD "^steer ::/0 color 1 table 5 vrf a", "not both" },
		{ HEAD "^steer ::/0 color 1 table 5 vrf default", "not both" },
		{ HEAD "sid ^fc00::1", "expected node or adjacency" },
		{ "headend 192.0.2.1; ^liveness default", "add \"tunnel-source\"" },
		{ "headend 192.0.2.1; policy p { color 1; ^liveness }", "add \"tunnel-source\"" },
		{ IN_POLICY("^liveness off { }"), "takes no block" },
		{ IN_POLICY("liveness { hold-time 9; ^max-hold-time 8 }"), "less than hold-time" },
	};

	CHECK_ALL(mistakes);
}

static void
each_limit_can_be_reached_but_not_passed(void **state)
{
	static const struct {
		const char *before, *item, *after;
		unsigned limit;
		const char *cause;
	} limits[] = {
		{ HEAD, "pce p@ { address ::@ }", "", PCES_MAX, "at most 8 PCEs" },
		{ HEAD PCE "policy p { color 1;", "candidate c@ { dynamic }", "}", CANDIDATES_MAX,
		  "at most 64 candidate paths" },
		{ HEAD "policy p { color 1; candidate c {", "segments fc00::1;", "}}", LISTS_MAX,
		  "at most 32 segment lists" },
		{ HEAD "policy p { color 1; candidate c { segments",
		  " adjacency fe80::1 interface @ fe80::2 interface 1", "}}", SEGMENTS_MAX,
		  "at most 127 segments" },
		{ HEAD LOCATOR PCE "policy p { color 1; candidate c { dynamic; binding-sid",
		  " fc00:0:1::@", "}}", BINDINGS_MAX, "at most 8 binding SIDs" },
		{ HEAD "liveness default { return-segments", " fc00::@", "}", SEGMENTS_MAX,
		  "at most 127 segments" },
		{ HEAD, "liveness color @;", "", 256, "at most 256 liveness" },
		{ HEAD "policy ", "n", "{ color 1 }", 255, "at most 255 bytes" },
		{ HEAD PCE "policy p { color 1; candidate ", "n", "{ dynamic }}", 253,
		  "254 bytes together" },
		{ HEAD "pce a { address ::1; tcp-md5 key ", "k", "}", 80, "at most 80 bytes" },
		{ HEAD "pce a { address ::1; tls { key k; ca c; certificate ", "f", "}}", 4095,
		  "at most 4095 bytes" },
		{ HEAD "underlay-interface", " e", "", 1023, "at most 1024 words" },
	};

	for (size_t i = 0; i < COUNT_OF(limits); i++) {
		unsigned limit = limits[i].limit;
		char *full = repeated(limits[i].before, limits[i].item, limit, limits[i].after);
		char *over = repeated(limits[i].before, limits[i].item, limit + 1, limits[i].after);
		char *error;

		config_free(parsed(full));
		assert_null(config_parse(NULL, over, strlen(over), &error));
		check_error(error, "(text):", limits[i].cause);
		free(full);
		free(over);
	}
}

static void
no_error_shows_a_key(void **state)
{
	static const char *const statements[] = {
		"tcp-md5 SECRET",
		"tcp-md5 kye SECRET",
		"tcp-md5 key=SECRET",
		"tcp-md5=SECRET",
		"tcp_md5=SECRET",
		"\"tcp-md5 key SECRET\"",
		"tcpmd5 key SECRET",
		"tcp-md5 key SECRET SECRET",
		"tcp-md5 key SECRET;SECRET",
		"tcp-md5 key SECRET}SECRET",
		"tcp-md5 key SECRET{SECRET",
		"tcp-md5 key SECRET#SECRET",
		"tcp-md5 key SECRET\"SECRET",
		"tcp-md5 key \"SECRET\"SECRET",
		"tcp-md5 key \"SECRET\\SECRET\"",
		"tcp-md5 key \xe2\x80\x9cSECRET\xe2\x80\x9d",
		"tcp-md5 key \\\nSECRET;SECRET",
		"tcp-md5 key SECRET; tcp-md5 key SECRET",
		"port 1 tcp-md5 key SECRET",
	};

	for (size_t i = 0; i < COUNT_OF(statements); i++) {
		char *text = xasprintf(HEAD "pce a { address ::1\n%s\n}", statements[i]), *error;

		assert_null(config_parse(NULL, text, strlen(text), &error));
		if (strstr(error, "SECRET") != NULL)
			fail_msg("%s", error);
		free(error);
		free(text);
	}
}

static void
an_error_is_printable_whatever_the_file_holds(void **state)
{
	char *error;

	refused(HEAD "\"\\x1b[2J\\x0a\"", "2:1", "\"\\x1b[2J\\x0a\" is not a statement");
	assert_null(config_parse("a\033\n.conf", "", 0, &error));
	check_error(error, "a\\x1b\\x0a.conf:1:1: ", "headend");
}

static void
a_bad_entry_gives_only_the_cause(void **state)
{
	struct steer_config steer;
	struct sid_config sid;
	char *error;

	assert_false(config_parse_steer("", &steer, &error));
	check_error(error, "expected a prefix", "");
	assert_false(config_parse_steer("::/0", &steer, &error));
	check_error(error, "steer needs \"color\"", "");
	assert_false(config_parse_steer("::/0 color 1; headend ::1", &steer, &error));
	check_error(error, "expected one statement", "");
	assert_false(config_parse_sid("fc00::1 node ::1 {", &sid, &error));
	check_error(error, "expected one statement", "");
	assert_false(config_parse_sid("ff02::1 node ::1", &sid, &error));
	check_error(error, "expected a SID", "multicast");
}

static void
the_words_of_other_routers_get_a_hint_at_ours(void **state)
{
	static const struct mistake mistakes[] = {
		{ HEAD "^msd 10", "\"max-sids NUMBER\"" },
		{ IN_PCE("^msd 10"), "\"max-sids NUMBER\", at the top level" },
		{ "^router-id 192.0.2.1", "\"headend ADDRESS\"" },
		{ IN_PCE("^password secret"), "\"tcp-md5 key-file FILE\"" },
		{ IN_POLICY("^candidate-path preference 1"), "\"candidate NAME { ... }\"" },
		{ IN_POLICY("^bfd"), "\"liveness\"" },
		{ IN_CANDIDATE("^index 10 sid fc00::1"), "\"segments SID SID ...\"" },
		{ IN_CANDIDATE("segment-list { segments fc00::1; ^segments fc00::2 }"),
		  "on one line" },
		{ IN_POLICY("binding-sid ^e000"), "the locator before the function" },
		{ HEAD LOCATOR "binding-sid-range ^e000 efff", "begins with 0x" },
	};

	CHECK_ALL(mistakes);
}

static void
what_is_valid_but_likely_not_meant_draws_a_warning(void **state)
{
	static const char *const cases[][2] = {
		{ IN_CANDIDATE("segments fc00::1; segments fc00::2"), "a list of its own" },
		{ IN_CANDIDATE("segments fc00::1 fc00::2; segments fc00::2"), NULL },
		{ IN_CANDIDATE(
		      "segment-list { segments fc00::1 }; segment-list { segments fc00::2 }"),
		  NULL },
		{ HEAD "steer 10.0.0.0/8 color 1 vrf default", "the main table is used" },
		{ HEAD "locator fc00::/112; locator fc01::/112\n"
		       "policy p { color 1; binding-sid fc00::ffff fc00::fffe fc01::ffff\n"
		       "candidate c { segments fc02::1 } }",
		  "fc00::ffff is the locator's last address" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		char *error = NULL;
		struct config *config =
		    config_parse("file", cases[i][0], strlen(cases[i][0]), &error);

		assert_non_null(config);
		assert_int_equal(config->warnings.count, cases[i][1] != NULL);
		VEC_FOREACH (warning, &config->warnings)
			assert_true(cases[i][1] != NULL && strstr(*warning, cases[i][1]) != NULL);
		VEC_FOREACH (steer, &config->steers)
			assert_string_equal(steer->vrf, "");
		config_free(config);
	}
}

static void
an_entry_in_vrf_default_gives_way_to_one_of_the_main_table(void **state)
{
	const char text[] = HEAD "steer ::/0 color 1 vrf default; steer ::/0 color 2";
	char *error = NULL;
	struct config *config = config_parse("file", text, strlen(text), &error);

	assert_non_null(config);
	assert_int_equal(config->steers.count, 1);
	assert_int_equal(config->steers.at[0].color, 2);
	assert_non_null(strstr(config->warnings.at[1], "this is ignored"));
	config_free(config);
}

#define IN_BGP(text)       HEAD "bgp a { as 1; address 2001:db8::200; " text " }"
#define IN_ON_DEMAND(text) HEAD LOCATOR PCE "^on-demand color 1 { " text " }"

static void
mistakes_in_steering_by_color_are_named(void **state)
{
	static const struct mistake mistakes[] = {
		{ HEAD "^bgp a { address ::1 }", "needs \"as\"" },
		{ HEAD "^bgp a { as 1; address ::1; passive }", "needs \"source-address\"" },
		{ IN_BGP("hold-time ^2"), "at least 3" },
		{ IN_BGP("router-id ^::1"), "written as an IPv4 address" },
		{ IN_BGP("^source-address 192.0.2.1"), "must be IPv6" },
		{ IN_BGP("") "\nbgp b { as 1; ^address 2001:db8::200 }", "two BGP sessions" },
		{ IN_ON_DEMAND(""), "needs \"candidate\"" },
		{ IN_ON_DEMAND("candidate a { dynamic; binding-sid fc00:0:1:b1:: }"),
		  "cannot share" },
		{ HEAD PCE "on-demand color 1 to 9 { candidate a { dynamic } }\non-demand color ^5",
		  "would never apply" },
		{ IN_DYNAMIC("flex-algo ^127"), "128" },
		{ IN_DYNAMIC("disjoint-group 1 ^strict"), "needs \"link\"" },
		{ IN_DYNAMIC("policy-group 1; policy-group ^1"), "given twice" },
		{ IN_DYNAMIC("include-address 2001:db8::5; exclude-address ^2001:db8::/64"),
		  "no path can match" },
	};

	CHECK_ALL(mistakes);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(mistakes_in_steering_by_color_are_named),
		cmocka_unit_test(broken_syntax_is_named),
		cmocka_unit_test(the_words_of_other_routers_get_a_hint_at_ours),
		cmocka_unit_test(what_is_valid_but_likely_not_meant_draws_a_warning),
		cmocka_unit_test(an_entry_in_vrf_default_gives_way_to_one_of_the_main_table),
		cmocka_unit_test(a_typo_gets_the_likely_word),
		cmocka_unit_test(a_bad_value_is_named),
		cmocka_unit_test(a_duplicate_says_where_the_first_is),
		cmocka_unit_test(what_is_missing_or_contradicts_is_named),
		cmocka_unit_test(each_limit_can_be_reached_but_not_passed),
		cmocka_unit_test(no_error_shows_a_key),
		cmocka_unit_test(an_error_is_printable_whatever_the_file_holds),
		cmocka_unit_test(a_bad_entry_gives_only_the_cause),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
