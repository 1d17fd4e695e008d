/* Addresses, names, cursors, timers and the log. */
#include <arpa/inet.h>
#include <stdio.h>
#include <unistd.h>

#include "srhead/address.h"
#include "srhead/log.h"
#include "srhead/text.h"
#include "srhead/timer.h"
#include "srhead/wire.h"

#include "../unit.h"

static struct address
parsed(const char *text)
{
	struct address address;

	assert_true(address_parse(text, &address));
	return address;
}

static void
a_prefix_holds_only_addresses_of_its_family_and_bits(void **state)
{
	struct address inside = parsed("192.0.2.129"), outside = parsed("192.0.2.127");
	struct address same_bits = parsed("c000:281::");
	struct prefix half = prefix_make(&inside, 25), all = prefix_make(&same_bits, 0);

	assert_string_equal(prefix_text(&half).s, "192.0.2.128/25");
	assert_true(prefix_contains(&half, &inside));
	assert_false(prefix_contains(&half, &outside));
	assert_false(prefix_contains(&half, &same_bits));
	assert_true(prefix_contains(&all, &same_bits));
	assert_false(prefix_contains(&all, &inside));
}

static void
an_address_is_spelt_as_inet_ntop_spells_it_wherever_its_zeros_are(void **state)
{
	const uint16_t values[] = { 1, 0xf, 0x10, 0xff, 0x100, 0xfff, 0x1000, 0xffff, 0xa0b0 };

	for (unsigned zeros = 0; zeros < 256 * COUNT_OF(values); zeros++) {
		struct address address = { .family = AF_INET6 };
		char expected[INET6_ADDRSTRLEN];

		for (unsigned i = 0; i < 8; i++)
			address.v6.s6_addr16[i] =
			    zeros & 1U << i ? 0
			                    : htons(values[(i + zeros / 256) % COUNT_OF(values)]);
		inet_ntop(AF_INET6, &address.v6, expected, sizeof(expected));
		assert_string_equal(address_text(&address).s, expected);
	}
}

static void
a_bit_field_may_straddle_the_middle_of_a_sid(void **state)
{
	struct in6_addr sid = parsed("ffff:ffff:ffff:ffff:ffff::").v6;

	sid_set_bits(&sid, 56, 16, 0x1234);
	assert_string_equal(sid_text(&sid).s, "ffff:ffff:ffff:ff12:34ff::");
	assert_int_equal(sid_bits(&sid, 56, 16), 0x1234);
	assert_true(sid_is_zero_from(&sid, 80));
	assert_false(sid_is_zero_from(&sid, 79));
}

static bool
bit_of(const struct in6_addr *sid, unsigned number)
{
	return sid->s6_addr[number / 8] >> (7 - number % 8) & 1;
}

static void
every_bit_field_is_set_and_read_without_its_neighbors(void **state)
{
	const struct in6_addr before = parsed("123:4567:89ab:cdef:fedc:ba98:7654:3211").v6;
	const uint64_t value = 0xa5c3f00f9669e187;

	for (unsigned offset = 0; offset < 128; offset++) {
		for (unsigned width = 1; width <= MIN(64, 128 - offset); width++) {
			struct in6_addr sid = before;

			sid_set_bits(&sid, offset, width, value);
			assert_int_equal(sid_bits(&sid, offset, width),
			                 value & UINT64_MAX >> (64 - width));
			for (unsigned i = 0; i < 128; i++)
				assert_int_equal(bit_of(&sid, i),
				                 i < offset || i >= offset + width
				                     ? bit_of(&before, i)
				                     : value >> (offset + width - 1 - i) & 1);
		}
		assert_false(sid_is_zero_from(&before, offset));
	}
	assert_true(sid_is_zero_from(&before, 128));
}

static void
an_escaped_name_is_printable_and_unambiguous(void **state)
{
	static const uint8_t bytes[] = "a\n\033[2J\\x0a\0\xff";

	assert_string_equal(name_escape((struct name){ bytes, sizeof(bytes) - 1 }).s,
	                    "a\\x0a\\x1b[2J\\\\x0a\\x00\\xff");
}

static void
a_cursor_that_ran_out_stays_failed_and_reads_zeros(void **state)
{
	struct cursor cursor = cursor_over("\x01\x02\x03", 3);

	assert_int_equal(cursor_u16(&cursor), 0x0102);
	assert_int_equal(cursor_u16(&cursor), 0);
	assert_int_equal(cursor_u8(&cursor), 0);
	assert_true(cursor.failed);
}

struct repeater {
	struct timer timer;
	int fired;
};

static void
repeat_at_once(void *context)
{
	struct repeater *repeater = context;

	repeater->fired++;
	timer_start(&repeater->timer, 0);
}

static void
a_timer_that_restarts_itself_fires_once_an_advance(void **state)
{
	struct repeater repeater = { .fired = 0 };
	struct clock clock = { .now = 0 };

	timer_init(&repeater.timer, &clock, repeat_at_once, &repeater);
	timer_start(&repeater.timer, 10);
	clock_advance(&clock, 9);
	assert_int_equal(repeater.fired, 0);
	clock_advance(&clock, 10);
	assert_int_equal(repeater.fired, 1);
	timer_stop(&repeater.timer);
	assert_true(clock_next_due(&clock) == NEVER);
}

static void
a_flood_of_lines_is_cut_short_but_leaves_room_for_warnings_and_other_topics(void **state)
{
	FILE *file = tmpfile();
	int saved = dup(STDERR_FILENO), lines = 0;
	char line[100], last[2][100] = { "", "" };

	dup2(fileno(file), STDERR_FILENO);
	log_flush(SECONDS(1));
	for (int i = 0; i < LOG_BURST + 7; i++)
		log_info("policy", NULL, "noise");
	log_notice("daemon", NULL, "ready");
	log_info("pce", "main", "up");
	log_warning("policy", "main", "two\nlines");
	log_flush(SECONDS(2));
	dup2(saved, STDERR_FILENO);
	close(saved);

	rewind(file);
	for (; fgets(line, sizeof(line), file) != NULL; lines++) {
		memcpy(last[0], last[1], sizeof(line));
		memcpy(last[1], line, sizeof(line));
	}
	fclose(file);
	assert_int_equal(lines, LOG_BURST + 4);
	assert_string_equal(last[0], "policy main: two\\x0alines\n");
	assert_string_equal(last[1], "daemon: 7 log lines suppressed\n");
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_prefix_holds_only_addresses_of_its_family_and_bits),
		cmocka_unit_test(an_address_is_spelt_as_inet_ntop_spells_it_wherever_its_zeros_are),
		cmocka_unit_test(a_bit_field_may_straddle_the_middle_of_a_sid),
		cmocka_unit_test(every_bit_field_is_set_and_read_without_its_neighbors),
		cmocka_unit_test(an_escaped_name_is_printable_and_unambiguous),
		cmocka_unit_test(a_cursor_that_ran_out_stays_failed_and_reads_zeros),
		cmocka_unit_test(a_timer_that_restarts_itself_fires_once_an_advance),
		cmocka_unit_test(
		    a_flood_of_lines_is_cut_short_but_leaves_room_for_warnings_and_other_topics),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
